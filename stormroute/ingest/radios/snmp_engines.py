"""The pysnmp engines behind every SNMP session.

An engine takes a tenth of a second to build, so radios share one wherever their credentials
allow. This uses pysnmp's lower API, since the higher one loads a MIB compiler on the event loop.
"""

import asyncio
import logging
import time
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from pysnmp.carrier.asyncio.dgram import udp, udp6
from pysnmp.carrier.asyncio.dispatch import AsyncioDispatcher
from pysnmp.entity import config
from pysnmp.entity.engine import SnmpEngine
from pysnmp.entity.rfc3413.cmdgen import CommandGenerator
from pysnmp.proto.api import v2c

from stormroute.ingest.radios.snmp_agent import SnmpAgent

log = logging.getLogger(__name__)

Oid = tuple[int, ...]

# When pysnmp forgets a request. Sessions give up sooner.
LONGEST_WAIT_S = 20

_AUTH = {
    "md5": config.USM_AUTH_HMAC96_MD5,
    "sha": config.USM_AUTH_HMAC96_SHA,
    "sha224": config.USM_AUTH_HMAC128_SHA224,
    "sha256": config.USM_AUTH_HMAC192_SHA256,
    "sha384": config.USM_AUTH_HMAC256_SHA384,
    "sha512": config.USM_AUTH_HMAC384_SHA512,
}
# Long AES keys are extended as Net-SNMP does it, since that is the agent in most radios.
_PRIVACY = {
    "des": config.USM_PRIV_CBC56_DES,
    "aes": config.USM_PRIV_CFB128_AES,
    "aes192": config.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "aes256": config.USM_PRIV_CFB256_AES_BLUMENTHAL,
}
_MESSAGE_MODELS = {"1": 0, "2c": 1, "3": 3}


class Reply(NamedTuple):
    version: str
    # Why there is no PDU, as pysnmp's error indication.
    failure: object
    pdu: Any


class _Dispatcher(AsyncioDispatcher):  # type: ignore[misc]
    def handle_timer_tick(self, _wall_clock: float) -> None:
        """By the wall clock, a step back would stop all time-outs for as long as the step."""
        super().handle_timer_tick(time.monotonic())

    def _callback_function(self, transport: object, address: object, datagram: bytes) -> None:
        try:
            super()._callback_function(transport, address, datagram)
        except Exception as error:
            # pysnmp's own message may quote the datagram, and with it the community.
            log.debug("Ignored a malformed SNMP reply from %s (%s)", address, type(error).__name__)


class Engine:
    """Serves any number of communities, or one v3 user."""

    def __init__(self, agent: SnmpAgent) -> None:
        """Slow, and safe to call off the event loop."""
        self._snmp = SnmpEngine()
        self._generator = CommandGenerator()
        self._communities: dict[str, str] = {}
        self._targets: dict[Hashable, str] = {}
        if agent.uses_v3:
            config.add_v3_user(
                self._snmp,
                (agent.user or "").encode(),
                _AUTH[agent.auth] if agent.auth_key else config.USM_AUTH_NONE,
                agent.auth_key.encode() if agent.auth_key else None,
                _PRIVACY[agent.privacy] if agent.privacy_key else config.USM_PRIV_NONE,
                agent.privacy_key.encode() if agent.privacy_key else None,
            )

    def send(
        self,
        agent: SnmpAgent,
        address: tuple[Any, ...],
        version: str,
        kind: Any,
        oids: Sequence[Oid],
    ) -> asyncio.Future[Reply]:
        """Sends one request, of a `kind` of PDU, once."""
        future: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()

        def answered(_engine: object, _id: object, failure: object, pdu: object, _: object) -> None:
            if not future.done():
                future.set_result(Reply(version, failure, pdu))

        request = kind()
        v2c.apiPDU.set_defaults(request)
        v2c.apiPDU.set_varbinds(request, [(oid, v2c.null) for oid in oids])
        target = self._target(agent, address, version)
        context = agent.context.encode() if version == "3" else b""
        self._generator.send_pdu(self._snmp, target, None, context, request, answered, None)
        return future

    def _target(self, agent: SnmpAgent, address: tuple[Any, ...], version: str) -> str:
        key = address, version, agent.community
        if key not in self._targets:
            name = f"t{len(self._targets)}"
            config.add_target_parameters(
                self._snmp, name, *self._security(agent), _MESSAGE_MODELS[version]
            )
            domain = self._open(ipv6=":" in address[0])
            config.add_target_address(
                self._snmp, name, domain, address, name, LONGEST_WAIT_S * 100, retryCount=0
            )
            self._targets[key] = name
        return self._targets[key]

    def _security(self, agent: SnmpAgent) -> tuple[str | bytes, str]:
        if agent.uses_v3:
            level = "authNoPriv" if agent.auth_key else "noAuthNoPriv"
            return (agent.user or "").encode(), "authPriv" if agent.privacy_key else level
        if agent.community not in self._communities:
            name = f"c{len(self._communities)}"
            config.add_v1_system(self._snmp, name, agent.community.encode())
            self._communities[agent.community] = name
        return self._communities[agent.community], "noAuthNoPriv"

    def _open(self, ipv6: bool) -> Oid:
        if self._snmp.transport_dispatcher is None:
            self._snmp.register_transport_dispatcher(_Dispatcher())
        domain: Oid = udp6.DOMAIN_NAME if ipv6 else udp.DOMAIN_NAME
        if not config.get_transport(self._snmp, domain):
            transport = udp6.Udp6Transport() if ipv6 else udp.UdpTransport()
            config.add_transport(self._snmp, domain, transport.open_client_mode())
        return domain

    def close(self) -> None:
        self._snmp.close_dispatcher()


class Engines:
    def __init__(self) -> None:
        self._engines: dict[Hashable, Engine] = {}
        self._building = asyncio.Lock()

    async def shared(self, agent: SnmpAgent) -> Engine:
        # An engine knows a v3 user by name alone, so other keys need another engine.
        user = agent.user, agent.auth, agent.auth_key, agent.privacy, agent.privacy_key
        return await self._engine(user if agent.uses_v3 else None, agent)

    async def fresh(self, agent: SnmpAgent, owner: Hashable) -> Engine:
        """An engine that remembers nothing, in place of the owner's last."""
        if last := self._engines.pop(owner, None):
            last.close()
        return await self._engine(owner, agent)

    async def _engine(self, key: Hashable, agent: SnmpAgent) -> Engine:
        if key not in self._engines:
            async with self._building:
                if key not in self._engines:
                    self._engines[key] = await asyncio.to_thread(Engine, agent)
        return self._engines[key]

    def close(self) -> None:
        for engine in self._engines.values():
            engine.close()
