"""The service's log lines, on standard error."""

import logging
import time


class _OneLine(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:
        # A name from a file or a switch must not be able to start a line or move the cursor.
        line = super().formatMessage(record)
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def start_logging(verbose: bool) -> None:
    handler = logging.StreamHandler()
    layout = "%(asctime)s.%(msecs)03dZ %(levelname)-7s %(message)s"
    handler.setFormatter(_OneLine(layout, "%Y-%m-%dT%H:%M:%S"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("stormroute").setLevel(logging.DEBUG if verbose else logging.INFO)
