"""A radio's SNMP agent: net-snmp's snmpd, answering as a Ubiquiti airFiber does."""

import math
import socket
from pathlib import Path

from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto.api import v2c

from stormroute.ingest.radios.snmp_agent import CustomOids, SnmpAgent
from stormroute.lab.requirements import LabError
from stormroute.lab.sandbox import Namespace, log_tail, wait_until
from stormroute.model.network import Link

AIRFIBER = "1.3.6.1.4.1.41112.1.3.2.1"
RX, TX, RSL, STATE, FIRMWARE = (f"{AIRFIBER}.{column}.1" for column in (5, 6, 11, 26, 40))
LARGEST_INTEGER = 2**31 - 1
CLEAR_DBM = -40.0
NO_SIGNAL_DBM = -99.0

CONFIGURATION = f"""\
rocommunity public 127.0.0.1
com2secunix lab default lab
group lab v2c lab
view all included .1
access lab "" any noauth exact all all none
sysobjectid .1.3.6.1.4.1.10002.1
sysdescr A radio of the stormroute lab
override .{FIRMWARE} octet_str v4.0.3
""" + "".join(f"override -rw .{oid} integer 0\n" for oid in (RX, TX, RSL, STATE))


class RadioAgent:
    """Read over UDP inside the namespace, and set by the lab through a Unix socket."""

    def __init__(self, namespace: Namespace, folder: Path, link: Link, port: int) -> None:
        self._link = link
        self._socket = folder / f"{port}.snmp"
        self._log = folder / f"snmpd-{port}.log"
        # A link too fast for the airFiber's integers is reported in kbit/s, and read by OID.
        self._scale = 1 if link.capacity_bps <= LARGEST_INTEGER else 1000
        oids = None if self._scale == 1 else CustomOids(TX, RX, self._scale, RSL)
        self.address = SnmpAgent("127.0.0.1", port, version="2c", oids=oids)

        configuration = folder / f"snmpd-{port}.conf"
        configuration.write_text(CONFIGURATION)
        self._process = namespace.spawn(
            *("env", f"--chdir={folder}", "MIBS=", f"SNMP_PERSISTENT_DIR={folder}/snmpd-{port}"),
            *("snmpd", "-f", "-Le", "-C", "-c", configuration.name),
            *("-I", "override,system_mib,vacm_conf"),
            f"udp:127.0.0.1:{port},unix:{self._socket.name}",
            log=self._log,
        )

    def wait_until_listening(self) -> None:
        def listening() -> bool:
            with socket.socket(socket.AF_UNIX) as connection:
                return connection.connect_ex(str(self._socket)) == 0

        wait_until(lambda: listening() or self._process.poll() is not None, timeout_s=30)
        if not listening():
            raise LabError(f"snmpd did not start. Its log ends:\n{log_tail(self._log)}")

    def report(self, bps: int, rsl_dbm: float | None = None) -> None:
        if self._process.returncode is not None:
            return
        level = self._level_for(bps) if rsl_dbm is None else rsl_dbm
        rate = min(bps // self._scale, LARGEST_INTEGER)
        self._set({TX: rate, RX: rate, RSL: math.floor(level), STATE: int(bps > 0)})

    def stop(self) -> None:
        """Makes the radio silent for good. Its link goes on carrying traffic."""
        self._process.kill()
        self._process.wait()

    def _level_for(self, bps: int) -> float:
        """A signal level that agrees with a capacity, as far as the modulation table tells."""
        if bps == 0:
            return NO_SIGNAL_DBM
        table = self._link.radio.modulation if self._link.radio else ()
        if not table:
            return CLEAR_DBM
        if bps >= self._link.capacity_bps:
            return max(CLEAR_DBM, table[0][0])
        return next((level for level, step in table if step <= bps), table[-1][0])

    def _set(self, values: dict[str, int]) -> None:
        request, message = v2c.SetRequestPDU(), v2c.Message()
        v2c.apiPDU.set_defaults(request)
        v2c.apiPDU.set_varbinds(request, [(oid, v2c.Integer(n)) for oid, n in values.items()])
        v2c.apiMessage.set_defaults(message)
        v2c.apiMessage.set_community(message, "lab")
        v2c.apiMessage.set_pdu(message, request)
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(10)
                connection.connect(str(self._socket))
                connection.sendall(encoder.encode(message))
                answer = connection.recv(4096)
        except OSError:
            answer = b""
        if answer:
            reply, _ = decoder.decode(answer, asn1Spec=v2c.Message())
            if not v2c.apiPDU.get_error_status(v2c.apiMessage.get_pdu(reply)):
                return
        raise LabError(f"snmpd did not take a reading. Its log ends:\n{log_tail(self._log)}")
