"""The secret that an overlay's gateways share."""

import os
from codecs import BOM_UTF8
from pathlib import Path

from stormroute.model.errors import InputError

KEY_VARIABLE = "STORMROUTE_OVERLAY_KEY"
# A captured packet lets anyone test guesses, so a password will not do.
_SHORTEST, _LONGEST = 32, 4096
_FIX = "make one with `openssl rand -hex 32`, and give every gateway the same"


def read_key(file: Path | None) -> bytes:
    """From a file, or else from the environment. Space around it is not part of it."""
    if file is None:
        source, key = KEY_VARIABLE, os.fsencode(os.environ.get(KEY_VARIABLE, ""))
        if not key:
            raise InputError(f"the overlay needs a key, in {KEY_VARIABLE} or --key-file; {_FIX}")
    else:
        source = str(file)
        try:
            with file.open("rb") as opened:
                key = opened.read(_LONGEST + 1).removeprefix(BOM_UTF8)
        except OSError as error:
            raise InputError(f"cannot read the key in {file}: {error.strerror}") from None
    if len(key) > _LONGEST or len(key.strip()) < _SHORTEST:
        raise InputError(f"the key in {source} must be {_SHORTEST} to {_LONGEST} bytes; {_FIX}")
    return key.strip()
