"""How to reach a radio by SNMP. Kept apart from `Network` because it holds secrets."""

from dataclasses import dataclass, field
from typing import Literal

AUTH_PROTOCOLS = ("md5", "sha", "sha224", "sha256", "sha384", "sha512")
PRIVACY_PROTOCOLS = ("des", "aes", "aes192", "aes256")
SHORTEST_KEY = 8  # RFC 3414, section 11.2


@dataclass(frozen=True)
class CustomOids:
    """Where any radio keeps its figures. A value times its scale is in bit/s, or dBm."""

    tx: str | None = None
    rx: str | None = None
    scale: float = 1.0
    rsl: str | None = None
    rsl_scale: float = 1.0


@dataclass(frozen=True)
class SnmpAgent:
    host: str
    port: int = 161
    version: Literal["1", "2c", "3"] | None = None
    community: str = field(default="public", repr=False)
    user: str | None = None
    auth: str = "sha"
    auth_key: str | None = field(default=None, repr=False)
    privacy: str = "aes"
    privacy_key: str | None = field(default=None, repr=False)
    context: str = field(default="", repr=False)
    index: str | None = None
    oids: CustomOids | None = None
    # The share of the reported rate that carries traffic. None leaves it to the kind of radio.
    efficiency: float | None = None

    @property
    def uses_v3(self) -> bool:
        return self.version == "3" or (self.version is None and self.user is not None)

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
