"""Errors that are the user's to fix. The command line prints them without a traceback."""


class StormrouteError(Exception):
    """Something that a user can put right. The message names the cause and the fix."""


class InputError(StormrouteError):
    """A file, flag or value that cannot be used."""


class StorageError(StormrouteError):
    """The event log or the series store cannot be opened, read or written."""
