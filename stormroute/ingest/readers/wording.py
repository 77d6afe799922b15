"""Pieces of error messages that quote what a user wrote."""

from collections.abc import Collection
from difflib import get_close_matches

_LONGEST_QUOTE = 60
_MOST_LISTED = 12


def quote(text: str) -> str:
    """Short, and with control characters escaped so that a file cannot drive the terminal."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def quote_some(texts: Collection[str], most: int = 5) -> str:
    shown = ", ".join(quote(text) for text in list(texts)[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def nearest(text: str, choices: Collection[str]) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(text[:_LONGEST_QUOTE].casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def suggest(text: str, choices: Collection[str], otherwise: str | None = None) -> str:
    """The fix for a word that is not one of the choices."""
    if match := nearest(text, choices):
        return f"did you mean {quote(match)}?"
    return otherwise or f"use one of {quote_some(choices, _MOST_LISTED)}"
