"""One end of a tunnel: VXLAN frames that only the other end can make or read, each good once.

    VXLAN (8) | Ethernet (14) | kind (4) | number (8) | body, encrypted | AES-GCM tag (16)

Each start of a gateway is a session with a random name, and the two sessions' names go into the
keys. So no number is used twice under a key, and a restart at either end voids all earlier frames.
A session is believed only in answer to a fresh challenge, which needs no clock.
"""

import hmac
import secrets
import struct
from collections.abc import Callable
from hashlib import sha256

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from stormroute.model.probing import ETHERTYPE
from stormroute.overlay.sockets import Outlet

PREFIX = 22
# What a link carries besides a frame: Ethernet, IPv4 and UDP headers.
OUTER_BYTES = 42
# The kinds of frame. A new format will use new ones.
HELLO, DATA, PROBE, TRAIN, REPORT = range(1, 6)

_NONCE = struct.Struct("!IQ")
_BODY = PREFIX + _NONCE.size
_HELLO_NONCE = _NONCE.pack(HELLO, 0)
# The sender's session, its challenge, and the challenge that it answers or zeros.
_HELLO = struct.Struct("!16s16s16s")
_ASKING = bytes(16)
_SIGNATURE = 32
# How far the network may reorder one tunnel's frames.
_WINDOW = 4096
_VNI_PRESENT = b"\x08\0\0\0"
_REFUSED = (0, b"")


def prefix_of(link: str, sender: str, receiver: str) -> bytes:
    """The VXLAN and Ethernet headers, by which a gateway tells its tunnels apart."""

    def digest(name: str, size: int) -> bytes:
        return sha256(name.encode()).digest()[:size]

    addresses = b"".join(b"\x02" + digest(name, 5) for name in (receiver, sender))
    return _VNI_PRESENT + digest(link, 3) + b"\0" + addresses + ETHERTYPE.to_bytes(2)


class Tunnel:
    def __init__(self, key: bytes, link: str, near: str, far: str, outlet: Outlet) -> None:
        self.link = link
        self.inward_prefix = prefix_of(link, far, near)
        self.received_bytes = 0
        # Frames that were forged or repeated, and hellos that were signed with another key.
        self.refused = self.false_hellos = 0
        self.outlet = outlet
        self._prefix = prefix_of(link, near, far)
        self._outward_key = hmac.digest(key, "\0".join((link, near, far)).encode(), "sha256")
        self._inward_key = hmac.digest(key, "\0".join((link, far, near)).encode(), "sha256")
        self._session, self._challenge = secrets.token_bytes(16), secrets.token_bytes(16)
        self.far_session = b""
        # Until the far end is known, frames go nowhere, under keys that nobody has.
        self._enqueue: Callable[[bytes], None] = lambda frame: None
        self._encrypt = AESGCM(secrets.token_bytes(32)).encrypt
        self._decrypt = AESGCM(secrets.token_bytes(32)).decrypt
        self._sent = self._highest = 0
        self._missing: set[int] = set()

    def queue(self, kind: int, body: bytes) -> None:
        """It goes when the outlet is next flushed."""
        self._sent = number = self._sent + 1
        nonce = _NONCE.pack(kind, number)
        self._enqueue(self._prefix + nonce + self._encrypt(nonce, body, None))

    def send(self, kind: int, body: bytes) -> None:
        self.queue(kind, body)
        self.outlet.flush()

    def open(self, frame: bytes) -> tuple[int, bytes]:
        """The kind and body of a frame with `inward_prefix`. Kind 0 leaves nothing to do."""
        nonce = frame[PREFIX:_BODY]
        try:
            kind, number = _NONCE.unpack(nonce)
            body = self._decrypt(nonce, frame[_BODY:], None)
        except (struct.error, InvalidTag):
            if nonce == _HELLO_NONCE:
                self._on_hello(frame)
            elif self._highest:  # until then, the far end may be sending to an earlier session
                self.refused += 1
            return _REFUSED
        if number == self._highest + 1:
            self._highest = number
        elif not self._is_new(number):
            self.refused += 1
            return _REFUSED
        self.received_bytes += len(frame) + OUTER_BYTES
        return kind, body

    def greet(self, answering: bytes = _ASKING) -> None:
        """Asks the far end for its session, or answers its challenge."""
        hello = _HELLO_NONCE + _HELLO.pack(self._session, self._challenge, answering)
        signature = _derive(self._outward_key, b"hello", hello)
        self.outlet.waiting.append(self._prefix + hello + signature)
        self.outlet.flush()

    def _on_hello(self, frame: bytes) -> None:
        hello, signature = frame[PREFIX:-_SIGNATURE], frame[-_SIGNATURE:]
        signed = hmac.compare_digest(signature, _derive(self._inward_key, b"hello", hello))
        if not signed or len(hello) != _NONCE.size + _HELLO.size:
            self.false_hellos += 1
            return
        session, challenge, answered = _HELLO.unpack_from(hello, _NONCE.size)
        news = session != self.far_session and answered == self._challenge
        if news:
            self._adopt(session)
            # This one cannot be a recording, so it shows that the link works.
            self.received_bytes += len(frame) + OUTER_BYTES
        # An answer carries our own challenge too, so three hellos join both ends.
        if news or answered == _ASKING:
            self.greet(challenge)

    def _adopt(self, session: bytes) -> None:
        self.far_session, self._challenge = session, secrets.token_bytes(16)
        ours, theirs = self._session + session, session + self._session
        self._encrypt = AESGCM(_derive(self._outward_key, b"frame", ours)).encrypt
        self._decrypt = AESGCM(_derive(self._inward_key, b"frame", theirs)).decrypt
        self._enqueue = self.outlet.waiting.append
        self._highest, self._missing = 0, set()

    def _is_new(self, number: int) -> bool:
        """For a frame that is early or late."""
        if number > self._highest:
            oldest = number - _WINDOW
            self._missing.update(range(max(self._highest + 1, oldest), number))
            self._highest = number
            if len(self._missing) > 2 * _WINDOW:
                self._missing = {missing for missing in self._missing if missing >= oldest}
            return True
        awaited = number in self._missing
        self._missing.discard(number)
        return awaited


def _derive(key: bytes, purpose: bytes, data: bytes) -> bytes:
    return hmac.digest(key, purpose + data, "sha256")
