"""The table of radio families: ours, and any that the user adds."""

import os
import re
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from stormroute.model.errors import InputError

PROFILES_VARIABLE = "STORMROUTE_RADIO_PROFILES"
# The share of a PHY rate left after framing, and after taking turns with the other direction.
PHY_EFFICIENCY = 0.5

_OID = re.compile(r"\.?[01]\.[0-3]?[0-9](\.([0-9]{1,10}|\*)){1,126}")
_Scale = Annotated[float, Meta(gt=0, le=1e12)]


class Profile(Struct, frozen=True, forbid_unknown_fields=True):
    """Each OID is a table column or a single value. docs/radios.md explains the fields."""

    model: Annotated[str, Meta(min_length=1)]
    kind: Literal["capacity", "phy_rate"] = "capacity"
    tx: str | None = None
    rx: str | None = None
    scale: _Scale = 1.0
    rsl: str | None = None
    rsl_scale: Annotated[float, Meta(ge=-1e6, le=1e6)] = 1.0
    state: str | None = None
    up: tuple[int | str, ...] = ()
    down: tuple[int | str, ...] = ()
    identity: str | None = None
    indexes: tuple[Annotated[int, Meta(ge=0)], ...] = ()

    @property
    def efficiency(self) -> float:
        return PHY_EFFICIENCY if self.kind == "phy_rate" else 1.0

    def __post_init__(self) -> None:
        if not (self.tx or self.rx or self.rsl):
            raise ValueError("Give at least one of `tx`, `rx` and `rsl`")
        if bool(self.state) != bool(self.up or self.down) or (self.up and self.down):
            raise ValueError("Give `state` together with either `up` or `down`")
        for oid in (self.tx, self.rx, self.rsl, self.state, self.identity):
            if oid is not None and not _OID.fullmatch(oid):
                raise ValueError(f"{oid!r} is not a numeric OID such as 1.3.6.1.4.1.41112.1")
            if oid and "*" in oid and not self.indexes:
                raise ValueError(f"Give the `indexes` that the * in {oid} stands for")


class _Table(Struct, forbid_unknown_fields=True):
    radio: tuple[Profile, ...] = ()


def load_profiles() -> tuple[Profile, ...]:
    """The user's come first, so that they can replace ours."""
    built_in = _parse(
        files("stormroute.ingest.radios").joinpath("radio_profiles.toml").read_bytes()
    )
    path = os.environ.get(PROFILES_VARIABLE)
    if not path:
        return built_in
    try:
        return _parse(Path(path).read_bytes()) + built_in
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Mend or unset {PROFILES_VARIABLE}.") from None
    except UnicodeError:
        raise InputError(f"{path}: the text is in a legacy encoding. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}. docs/radios.md describes this file.") from None


def _parse(data: bytes) -> tuple[Profile, ...]:
    utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = data.decode("utf-16" if utf16 else "utf-8-sig")
    return msgspec.convert(tomllib.loads(text), _Table).radio
