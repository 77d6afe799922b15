"""Writes results whole or not at all."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from stormroute.model.errors import InputError


def prepare_folder(folder: Path) -> None:
    """Makes sure that results can be written, before the work of finding them."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _cannot_write(folder, error) from None


def write_file(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise _cannot_write(path, error) from None


def _cannot_write(path: Path, error: OSError) -> InputError:
    cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
    return InputError(f"cannot write to {path}: {cause}; mend that, or choose another --out")
