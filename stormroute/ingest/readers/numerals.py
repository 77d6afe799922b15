"""Numbers as people and spreadsheets write them: `1,5`, `1 500`, `1.500,25`, `−62`."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal

from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError

# Given a numeral such as 1,500, says whether its mark is the decimal one.
IsDecimal = Callable[[str], bool]

_LONGEST = 100
_LOOKALIKES = str.maketrans("−–\u2010\u2011\u2012\u2019", "-----'")
_QUANTITY = re.compile(
    r"(?P<sign>[+-]?) ?(?P<numeral>[.,]?[0-9]+(?:[.,'_ ][0-9]+)*\.?)"
    r"(?P<exponent>[eE][+-]?[0-9]{1,3})? *(?P<unit>[^0-9.,+-][^0-9]*)?"
)
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_UNGROUPED = re.compile(r"(?P<whole>[0-9]*)(?:(?P<mark>[.,])(?P<fraction>[0-9]*))?")
_GROUPED = re.compile(
    r"(?P<whole>[1-9][0-9]{0,2}(?P<group>[.,'_ ])(?:[0-9]{2,3}(?P=group))*[0-9]{3})"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>[0-9]*))?"
)


class AmbiguousNumberError(InputError):
    """Takes a numeral such as 1,500."""

    def __str__(self) -> str:
        numeral = self.args[0]
        thousands, decimal = re.sub("[.,]", "", numeral), numeral.replace(",", ".")
        decimal = decimal[:-1] if decimal.endswith("0") else decimal + "0"
        return f"{quote(numeral)} could mean {thousands} or {decimal}; write one of those"


def plain(text: str) -> str:
    """The text with typographic spaces, dashes and digits made ordinary."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    return text.strip()


def point_is_decimal(numeral: str) -> bool:
    """With nothing else to go by, 1.500 is one and a half, and 1,500 could be either."""
    if "," in numeral:
        raise AmbiguousNumberError(numeral)
    return True


def always_decimal(_numeral: str) -> bool:
    return True


def split_quantity(
    text: str, is_decimal: IsDecimal = point_is_decimal
) -> tuple[Decimal, str] | None:
    """The number and the unit after it, or None if the text is not of that shape."""
    found = _match(text)
    if not found:
        return None
    numeral = found["numeral"]
    if _EITHER_WAY.fullmatch(numeral) and not found["exponent"] and not is_decimal(numeral):
        numeral = re.sub("[.,]", "", numeral)
    parts = _UNGROUPED.fullmatch(numeral) or _GROUPED.fullmatch(numeral)
    if not parts:
        return None
    whole = re.sub("[^0-9]", "", parts["whole"])
    digits = f"{found['sign']}0{whole}.{parts['fraction'] or 0}{found['exponent'] or ''}"
    return Decimal(digits), found["unit"] or ""


def decimal_mark_shown(text: str) -> str | None:
    """The decimal mark that a quantity proves its writer to use, if it proves any."""
    found = _match(text)
    if not found or _EITHER_WAY.fullmatch(found["numeral"]):
        return None
    parts = _UNGROUPED.fullmatch(found["numeral"]) or _GROUPED.fullmatch(found["numeral"])
    if not parts:
        return None
    return parts["mark"] or {".": ",", ",": "."}.get(parts.groupdict().get("group", ""))


def _match(text: str) -> re.Match[str] | None:
    text = plain(text)
    return _QUANTITY.fullmatch(text) if len(text) <= _LONGEST else None
