"""Reads the network file again while the service runs."""

import logging
from collections.abc import Callable

from stormroute.ingest.radios.radio_profiles import load_profiles
from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.model.errors import InputError

log = logging.getLogger(__name__)


def read_again(load: Callable[[], NetworkFile], present: NetworkFile) -> NetworkFile | None:
    """The new file, or None if it is refused and the present one stays."""
    try:
        file = load()
        # The radios' poller is about to read these again, and could not refuse them.
        load_profiles()
        if file.network.site != present.network.site:
            raise InputError(
                f"the site was {present.network.site}, and its stored data is under that name; "
                "to rename it, restart with another --data"
            )
    except InputError as error:
        for line in str(error).splitlines():
            log.error("the network file is refused, and the old one stays: %s", line)
        return None
    for warning in file.warnings:
        log.warning("%s", warning)
    log.info("the network file was reloaded")
    return file
