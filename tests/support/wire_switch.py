"""Just enough of an OpenFlow 1.3 switch, on a real socket, to misbehave at the service."""

import socket
import struct
import threading
from contextlib import suppress

HELLO, ERROR, ECHO, FEATURES, PACKET_IN, FLOW_MOD, MULTIPART, BARRIER = 0, 1, 2, 5, 10, 14, 18, 20
GROUP_MOD = 15
FLOW_STATS, PORT_STATS, METER_FEATURES, PORT_DESC = 1, 4, 11, 13


def message(kind, body=b"", xid=0, version=4):
    return struct.pack("!BBHI", version, kind, 8 + len(body), xid) + body


def packet_in(table, port, frame):
    in_port = struct.pack("!HHII4x", 1, 12, 0x80000004, port)
    return message(
        PACKET_IN, struct.pack("!IHBBQ", 2**32 - 1, 0, 1, table, 0) + in_port + bytes(2) + frame
    )


class WireSwitch:
    """Accepts every rule and reports none. `replies` holds its multipart bodies, in parts."""

    def __init__(self, port, dpid, ports=(1, 10, 11), wrap=lambda plain: plain):
        self.dpid = dpid
        self.replies = {PORT_DESC: [struct.pack("!I60x", number) for number in ports]}
        self.replies[METER_FEATURES] = [struct.pack("!I12x", 100)]
        self.received = []
        self.closed = threading.Event()
        self._socket = wrap(socket.create_connection(("127.0.0.1", port)))
        self._sending = threading.Lock()
        self.send(message(HELLO))
        threading.Thread(target=self._serve, daemon=True).start()

    def send(self, data):
        with self._sending:
            self._socket.sendall(data)

    def close(self):
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self.closed.wait(5)
        self._socket.close()

    def answer(self, kind, xid, body):
        if kind == FEATURES:
            self.send(message(kind + 1, struct.pack("!QIB11x", self.dpid, 0, 254), xid))
        elif kind in (ECHO, BARRIER):
            self.send(message(kind + 1, body, xid))
        elif kind == MULTIPART:
            parts = self.replies.get(int.from_bytes(body[:2]), [b""])
            for number, part in enumerate(parts, 1):
                more = struct.pack("!H4x", number < len(parts))
                self.send(message(kind + 1, body[:2] + more + part, xid))

    def _serve(self):
        with suppress(OSError, ValueError), self._socket.makefile("rb") as stream:
            while len(header := stream.read(8)) == 8:
                _, kind, length, xid = struct.unpack("!BBHI", header)
                self.received.append(kind)
                self.answer(kind, xid, stream.read(length - 8))
        self.closed.set()
