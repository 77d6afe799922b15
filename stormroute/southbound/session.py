"""One OpenFlow 1.3 connection: framing, the handshake, and requests matched to their replies."""

import asyncio
import ssl
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from os_ken.ofproto import ofproto_v1_3 as ofp

from stormroute.southbound import decode, encode
from stormroute.southbound.rules import Rule, Shared, Table
from stormroute.southbound.tables import Abilities, Batch, Change

_HEADER = struct.Struct("!BBHI")
_MULTIPART_HEADER = 8
_REPLY_TIMEOUT_S = 10.0
_LARGEST_REPLY = 64 << 20
_LARGEST_UNREAD = 16 << 20
_CHANGES_PER_BARRIER = 500
_UNSOLICITED = (ofp.OFPT_PACKET_IN, ofp.OFPT_PORT_STATUS, ofp.OFPT_FLOW_REMOVED)
_DEPOSED = (
    struct.pack("!HH", ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_STALE),
    struct.pack("!HH", ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE),
)


class SessionError(Exception):
    """The connection is over. The message completes "switch s1 ..."."""


class HungUpError(SessionError):
    """The switch closed the connection between two messages."""


class RefusedError(SessionError):
    """The switch answered a request with an error. The connection may go on."""


class DeposedError(Exception):
    """Another agent has claimed a switch with a later generation."""


@dataclass
class _Request:
    reply_type: int
    done: asyncio.Future[None]
    parts: list[bytes] = field(default_factory=list)
    size: int = 0
    answered_at: float = 0.0


class Session:
    """`listen` must be running for any request to be answered."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.peer_host: str = (writer.get_extra_info("peername") or ["an unknown address"])[0]
        self.on_message: Callable[[int, bytes], None] = lambda kind, body: None
        self.on_malformed: Callable[[str], None] = lambda problem: None
        self._xid = 0
        self._requests: dict[int, _Request] = {}
        self._unconfirmed: dict[int, str | None] = {}
        self._ended: SessionError | None = None
        self._claimed = False

    def close(self, why: str = "was disconnected") -> None:
        self._end(SessionError(why))

    async def greet(self, tls: ssl.SSLContext | None) -> None:
        try:
            async with asyncio.timeout(_REPLY_TIMEOUT_S):
                if tls:
                    await self._writer.start_tls(tls)
                self._send(encode.HELLO)
                version, kind, _, _ = await self._receive()
        except TimeoutError:
            raise SessionError("never said hello; is it an OpenFlow switch?") from None
        except OSError as error:
            cause = getattr(error, "verify_message", None) or getattr(error, "reason", "it hung up")
            raise SessionError(
                f"failed the TLS handshake ({cause}); it needs a certificate signed by --tls-ca"
            ) from None
        if kind != ofp.OFPT_HELLO:
            raise SessionError("sent a malformed OpenFlow message in place of a hello")
        if version < ofp.OFP_VERSION:
            raise SessionError("does not speak OpenFlow 1.3; enable that version on it")

    async def listen(self) -> None:
        """Reads until the connection ends, and then raises `SessionError`."""
        try:
            while True:
                version, kind, xid, body = await self._receive()
                # What is still buffered may come from a switch that has left the network file.
                if self._ended:
                    raise self._ended
                if kind == ofp.OFPT_ERROR and body[:2] == bytes(2):
                    raise SessionError("does not speak OpenFlow 1.3; enable that version on it")
                if version != ofp.OFP_VERSION:
                    raise SessionError(f"sent a malformed OpenFlow message (version {version})")
                try:
                    self._dispatch(kind, xid, body)
                except decode.MalformedError as error:
                    self.on_malformed(str(error))
                # Reading buffered data never yields, and one busy switch must not starve the rest.
                await asyncio.sleep(0)
        except SessionError as error:
            self._end(error)
            raise

    async def features(self) -> decode.Features:
        reply = await self._request(encode.FEATURES_REQUEST, ofp.OFPT_FEATURES_REPLY)
        return decode.features(reply.parts[0])

    async def claim_master(self, generation: int) -> None:
        """Raises `RefusedError` if the switch has no roles."""
        self._claimed = True
        await self._request(encode.claim_master(generation), ofp.OFPT_ROLE_REPLY)

    async def ports(self) -> dict[int, bool]:
        return decode.port_list(b"".join(await self._multipart(encode.PORTS_REQUEST)))

    async def port_speeds(self) -> dict[int, int]:
        return decode.port_speeds(b"".join(await self._multipart(encode.PORTS_REQUEST)))

    async def abilities(self) -> Abilities:
        """What the switch claims. It may turn out to have less."""
        groups, meter_ids = False, range(0)
        with suppress(RefusedError):
            await self._multipart(encode.GROUPS_REQUEST)
            groups = True
        with suppress(RefusedError):
            meter_ids = decode.meter_features(
                (await self._multipart(encode.METER_FEATURES_REQUEST))[0]
            )
        return Abilities((await self.features()).tables >= len(Table), groups, meter_ids)

    async def tables(self, abilities: Abilities) -> tuple[list[Rule], dict[int, Shared]]:
        """Our rules, groups and meters."""
        shared: dict[int, Shared] = {}
        if abilities.groups:
            shared |= decode.group_list(b"".join(await self._multipart(encode.GROUPS_REQUEST)))
        if abilities.meter_ids:
            body = b"".join(await self._multipart(encode.METERS_REQUEST))
            shared |= decode.meter_list(body, abilities.meter_ids)
        rules = []
        for part in await self._multipart(encode.RULES_REQUEST):
            rules += decode.rule_list(part, shared)
            await asyncio.sleep(0)
        return rules, shared

    async def counters(self) -> tuple[dict[int, int], dict[int, int]]:
        """Bytes received by port, and bytes matched by flow cookie."""
        flows = await self._multipart(encode.FLOW_COUNTERS_REQUEST)
        return await self.port_counters(), decode.flow_counters(b"".join(flows))

    async def port_counters(self) -> dict[int, int]:
        return decode.port_counters(b"".join(await self._multipart(encode.PORT_COUNTERS_REQUEST)))

    async def echo(self) -> float:
        """The round trip to the switch, in seconds."""
        sent_at = time.monotonic()
        reply = await self._request(encode.ECHO_REQUEST, ofp.OFPT_ECHO_REPLY)
        return reply.answered_at - sent_at

    def send_frame(self, port: int, frame: bytes) -> None:
        self._send(encode.packet_out(port, frame))

    async def apply(self, batch: Batch) -> dict[Change, str]:
        """Returns once the switch has dealt with every change, with those that it rejected."""
        errors: dict[Change, str] = {}
        for stage in batch.stages:
            for start in range(0, len(stage), _CHANGES_PER_BARRIER):
                changes = stage[start : start + _CHANGES_PER_BARRIER]
                sent = {self._send(encode.change(c, batch.ids)): c for c in changes}
                self._unconfirmed = dict.fromkeys(sent)
                await self._request(encode.BARRIER_REQUEST, ofp.OFPT_BARRIER_REPLY)
                errors |= {sent[xid]: why for xid, why in self._unconfirmed.items() if why}
        return errors

    def _end(self, error: SessionError) -> None:
        self._ended = self._ended or error
        self._writer.transport.abort()
        for request in self._requests.values():
            if not request.done.done():
                request.done.set_result(None)

    def _send(self, message: bytes, xid: int | None = None) -> int:
        if xid is None:
            xid = self._xid = self._xid % 0xFFFFFFFF + 1
        if not self._ended and not self._writer.is_closing():
            self._writer.write(message[:4] + xid.to_bytes(4) + message[8:])
            if self._writer.transport.get_write_buffer_size() > _LARGEST_UNREAD:
                self.close("stopped reading")
        return xid

    async def _receive(self) -> tuple[int, int, int, bytes]:
        try:
            version, kind, length, xid = _HEADER.unpack(await self._reader.readexactly(8))
            if length < _HEADER.size or not 1 <= version <= 6:
                raise SessionError(
                    f"sent a malformed OpenFlow message (version {version}, length {length})"
                )
            return version, kind, xid, await self._reader.readexactly(length - _HEADER.size)
        except asyncio.IncompleteReadError as error:
            if error.partial or error.expected != _HEADER.size:
                cut_short = SessionError("sent a malformed OpenFlow message (cut short)")
                raise self._ended or cut_short from None
        except OSError:
            pass
        raise self._ended or HungUpError()

    def _dispatch(self, kind: int, xid: int, body: bytes) -> None:
        request = self._requests.get(xid)
        if kind == ofp.OFPT_ECHO_REQUEST:
            header = _HEADER.pack(ofp.OFP_VERSION, ofp.OFPT_ECHO_REPLY, 8 + len(body), 0)
            self._send(header + body, xid)
        elif kind in _UNSOLICITED:
            self.on_message(kind, body)
        elif kind > ofp.OFPT_METER_MOD:
            raise decode.MalformedError(f"unknown type {kind}")
        elif kind == ofp.OFPT_ERROR and self._claimed and body[:4] in _DEPOSED:
            raise DeposedError
        elif kind == ofp.OFPT_ERROR and xid in self._unconfirmed:
            # It counts as rejected even if the error turns out to be unreadable.
            self._unconfirmed[xid] = "an error"
            self._unconfirmed[xid] = decode.error(body)
        elif request is None or request.done.done():
            return
        elif kind == ofp.OFPT_ERROR:
            request.done.set_exception(RefusedError(f"refused a request: {decode.error(body)}"))
        elif kind == request.reply_type:
            self._add_part(request, body)

    def _add_part(self, request: _Request, body: bytes) -> None:
        more = False
        if request.reply_type == ofp.OFPT_MULTIPART_REPLY:
            more = int.from_bytes(body[2:4]) & ofp.OFPMPF_REPLY_MORE
            body = body[_MULTIPART_HEADER:]
        request.parts.append(body)
        request.size += len(body) + _HEADER.size
        if request.size > _LARGEST_REPLY:
            raise SessionError(f"sent a reply of more than {_LARGEST_REPLY >> 20} MiB")
        if not more:
            request.answered_at = time.monotonic()
            request.done.set_result(None)

    async def _multipart(self, message: bytes) -> list[bytes]:
        return (await self._request(message, ofp.OFPT_MULTIPART_REPLY)).parts

    async def _request(self, message: bytes, reply_type: int) -> _Request:
        request = _Request(reply_type, asyncio.get_running_loop().create_future())
        xid = self._send(message)
        self._requests[xid] = request
        try:
            if not self._ended:
                async with asyncio.timeout(_REPLY_TIMEOUT_S):
                    await request.done
        except TimeoutError:
            self.close(f"did not answer for {_REPLY_TIMEOUT_S:.0f} s")
        finally:
            del self._requests[xid]
        if self._ended:
            raise type(self._ended)(*self._ended.args)
        return request
