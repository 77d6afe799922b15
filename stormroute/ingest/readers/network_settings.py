"""Reads the `settings:` section by the annotations in `model.settings`."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from msgspec import Struct, inspect

from stormroute.ingest.readers import quantities
from stormroute.ingest.readers.sections import Parse, Section, checked, one_of
from stormroute.model.units import format_duration, format_rate

S = TypeVar("S", bound=Struct)

# For each unit: how to read a value, and how to show a limit.
_UNITS: dict[str, tuple[Parse[Any], Callable[[float], str]]] = {
    "duration": (quantities.parse_duration, lambda s: f"{s:g} s" if s > 60 else format_duration(s)),
    "rate": (quantities.parse_rate, format_rate),
    "size": (quantities.parse_size, lambda size: f"{size / 1e6:g} MB"),
    "share": (quantities.parse_share, lambda share: f"{share * 100:g}%"),
}
_LIMITS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


def setting_types(struct: type[Struct]) -> dict[str, tuple[inspect.Type, str | None]]:
    """Each field's type, and its unit if it has one."""
    info = inspect.type_info(struct)
    assert isinstance(info, inspect.StructType)
    return {field.name: _unwrap(field.type) for field in info.fields}


def _unwrap(kind: inspect.Type) -> tuple[inspect.Type, str | None]:
    if isinstance(kind, inspect.UnionType):
        (kind,) = (member for member in kind.types if not isinstance(member, inspect.NoneType))
    if isinstance(kind, inspect.Metadata):
        return kind.type, (kind.extra or {}).get("unit")
    return kind, None


def read_settings(parent: Section, key: str, defaults: S) -> S:
    types = setting_types(type(defaults))
    section = parent.section(key, types)
    values = {}
    for name, (kind, unit) in types.items():
        default = getattr(defaults, name)
        if isinstance(default, Struct):
            values[name] = read_settings(section, name, default)
        else:
            values[name] = section.get(name, _parser(kind, unit), default)
    return type(defaults)(**values)


def _parser(kind: inspect.Type, unit: str | None) -> Parse[Any]:
    if isinstance(kind, inspect.BoolType):
        return quantities.parse_flag
    if isinstance(kind, inspect.LiteralType):
        values = {str(value): value for value in kind.values}
        return lambda text: values[one_of(values)(text)]
    if not isinstance(kind, inspect.IntType | inspect.FloatType):
        raise TypeError(f"a setting cannot be of type {kind}")
    whole = isinstance(kind, inspect.IntType)
    unitless = quantities.parse_integer if whole else quantities.parse_number
    parse, show = _UNITS[unit] if unit else (unitless, "{:g}".format)
    limits = {test: getattr(kind, test) for test in _LIMITS if getattr(kind, test) is not None}
    return checked(
        parse,
        lambda value: all(getattr(operator, test)(value, limit) for test, limit in limits.items()),
        " and ".join(f"{_LIMITS[test]} {show(limit)}" for test, limit in limits.items()),
    )
