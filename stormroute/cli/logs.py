"""The service's log lines, on standard error."""

import logging
import time

from stormroute.cli.printing import printable


class _OneLine(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def start_logging(verbose: bool) -> None:
    handler = logging.StreamHandler()
    layout = "%(asctime)s.%(msecs)03dZ %(levelname)-7s %(message)s"
    handler.setFormatter(_OneLine(layout, "%Y-%m-%dT%H:%M:%S"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("stormroute").setLevel(logging.DEBUG if verbose else logging.INFO)
