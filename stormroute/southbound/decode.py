"""The bodies of the OpenFlow 1.3 messages that switches send.

os-ken reads the matches. Lists are split here, because its parsers never finish on an entry
that claims no length, and because counters are read many times faster with `struct`.
"""

import struct
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as codec

from stormroute.southbound import rules
from stormroute.southbound.rules import (
    Action,
    Actions,
    Bucket,
    Foreign,
    Group,
    Match,
    Meter,
    Rule,
    Shared,
)

_P = ParamSpec("_P")
_T = TypeVar("_T")

_PORT = struct.Struct("!I28xII24x")
_PORT_COUNTERS = struct.Struct("!I20xQ80x")
_FLOW = struct.Struct("!2xB9xHH8xQ8xQ")
_SET_VLAN = struct.pack("!I", ofp.OXM_OF_VLAN_VID)
# What a switch reports for a counter that it does not keep.
_NO_COUNTER = 2**64 - 1


class MalformedError(Exception):
    """A message is not what its type says."""


class Features(NamedTuple):
    dpid: int
    tables: int


class PacketIn(NamedTuple):
    port: int
    frame: bytes


def _checked(parse: Callable[_P, _T]) -> Callable[_P, _T]:
    @wraps(parse)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        try:
            return parse(*args, **kwargs)
        except Exception as error:  # os-ken raises whatever its bad input happens to cause
            raise MalformedError(f"unreadable {parse.__name__.replace('_', ' ')}") from error

    return checked


@_checked
def features(body: bytes) -> Features:
    return Features(*struct.unpack("!Q4xB11x", body))


@_checked
def meter_features(body: bytes) -> range:
    """The meter ids that we use: the upper half, to leave others theirs."""
    most = min(struct.unpack_from("!I", body)[0], 2**16) if body else 0
    return range(most // 2 + 1, most + 1)


@_checked
def meter_list(body: bytes, ours: range) -> dict[int, Shared]:
    """Our meters, by id. `rule_list` finds their owners."""
    meters: dict[int, Shared] = {}
    for entry in _entries(body, length_at=0):
        (number,) = struct.unpack_from("!4xI", entry)
        if number in ours:
            meters[number] = Meter(int.from_bytes(entry[12:16]), owner=number)
    return meters


@_checked
def error(body: bytes) -> str:
    kind, code = struct.unpack_from("!HH", body)
    return str(ofp.ofp_error_code_to_str(kind, code))


@_checked
def port_list(body: bytes) -> dict[int, bool]:
    """Whether each physical port is up."""
    return {
        number: not (config & ofp.OFPPC_PORT_DOWN or state & ofp.OFPPS_LINK_DOWN)
        for number, config, state in _PORT.iter_unpack(body)
        if number <= rules.LAST_PHYSICAL_PORT
    }


@_checked
def port_speeds(body: bytes) -> dict[int, int]:
    """Each port's present rate in bit/s, or 0 where the switch does not know it."""
    return {number: kbps * 1000 for number, kbps in struct.iter_unpack("!I52xI4x", body)}


@_checked
def port_status(body: bytes) -> dict[int, bool | None]:
    """Whether the port is up, or None if it was removed. Empty unless it is a physical port."""
    (reason,) = struct.unpack_from(f"!B7x{_PORT.size}x", body)
    ports = port_list(body[8:])
    return {number: None if reason == ofp.OFPPR_DELETE else up for number, up in ports.items()}


@_checked
def port_counters(body: bytes) -> dict[int, int]:
    """Bytes received, by port."""
    return {
        port: received
        for port, received in _PORT_COUNTERS.iter_unpack(body)
        if received != _NO_COUNTER and port <= rules.LAST_PHYSICAL_PORT
    }


@_checked
def flow_counters(body: bytes) -> dict[int, int]:
    """Bytes matched, by cookie."""
    counters = {}
    for entry in _entries(body, length_at=0):
        *_, cookie, matched = _FLOW.unpack_from(entry)
        if matched != _NO_COUNTER:
            counters[cookie] = matched
    return counters


@_checked
def packet_in(body: bytes) -> PacketIn:
    match, end = _match(body, 16)
    port = dict(match)["in_port"]
    if not isinstance(port, int):
        raise ValueError
    return PacketIn(port, body[end + 2 :])


@_checked
def flow_removed(body: bytes) -> tuple[rules.RuleKey, bool] | None:
    """The key of one of our rules, and whether it timed out. None if it was not ours."""
    cookie, priority, reason, table = struct.unpack_from("!QHBB", body)
    if cookie & rules.COOKIE_MASK != rules.COOKIE:
        return None
    return (table, priority, _match(body, 40)[0]), reason == ofp.OFPRR_IDLE_TIMEOUT


@_checked
def group_list(body: bytes) -> dict[int, Shared]:
    """Our groups, by id."""
    entries = {struct.unpack_from("!4xI", e)[0]: e for e in _entries(body, length_at=0)}
    kinds: dict[int, rules.GroupKind] = {ofp.OFPGT_FF: "failover", ofp.OFPGT_SELECT: "select"}
    groups: dict[int, Shared] = {}
    seen = set()
    # Select groups lead to failover groups, so they are read last.
    for number, entry in sorted(entries.items(), key=lambda item: item[1][2] == ofp.OFPGT_SELECT):
        if number in rules.GROUP_IDS:
            buckets = tuple(_bucket(raw, groups) for raw in _entries(entry[8:], length_at=0))
            group = Group(kinds.get(entry[2], "foreign"), buckets)
            if group in seen:
                group = Group("foreign", (Bucket((Foreign(f"a second copy, {number}"),)),))
            seen.add(group)
            groups[number] = group
    return groups


@_checked
def rule_list(body: bytes, shared: dict[int, Shared]) -> list[Rule]:
    """Our rules. The meters in `shared` are given their owners on the way."""
    found = []
    for entry in _entries(body, length_at=0):
        table, priority, idle_timeout, cookie, _ = _FLOW.unpack_from(entry)
        match, end = _match(entry, _FLOW.size)
        actions: Actions = ()
        goto = None
        for instruction in _entries(entry[end:], length_at=2):
            kind, number = struct.unpack_from("!H2xI", instruction)
            if kind == ofp.OFPIT_APPLY_ACTIONS:
                actions += _actions(instruction[8:], shared)
            elif kind == ofp.OFPIT_METER and isinstance(meter := shared.get(number), Meter):
                shared[number] = Meter(meter.kbps, cookie)
                actions = (shared[number], *actions)
            elif kind == ofp.OFPIT_GOTO_TABLE:
                goto = instruction[4]
            else:
                actions += (Foreign(instruction.hex()),)
        if cookie & rules.COOKIE_MASK == rules.COOKIE:
            found.append(Rule(table, priority, match, actions, goto, cookie, idle_timeout))
    return found


def _entries(data: bytes, length_at: int) -> Iterator[bytes]:
    start = 0
    while start < len(data):
        (length,) = struct.unpack_from("!H", data, start + length_at)
        if length < 8 or start + length > len(data):
            raise ValueError
        yield data[start : start + length]
        start += length


def _match(data: bytes, start: int) -> tuple[Match, int]:
    """The match at an offset, and the offset after its padding."""
    (length,) = struct.unpack_from("!2xH", data, start)
    end = start + (length + 7) // 8 * 8
    if length < 4 or end > len(data):
        raise ValueError
    return rules.match(**dict(codec.OFPMatch.parser(data[start:end], 0).items())), end


def _bucket(data: bytes, groups: Mapping[int, Shared]) -> Bucket:
    weight, watched = struct.unpack_from("!2xHI", data)
    return Bucket(_actions(data[16:], groups), None if watched == ofp.OFPP_ANY else watched, weight)


def _actions(data: bytes, groups: Mapping[int, Shared]) -> Actions:
    return tuple(_action(entry, groups) for entry in _entries(data, length_at=2))


def _action(data: bytes, groups: Mapping[int, Shared]) -> Action:
    kind, argument = struct.unpack_from("!H2xI", data)
    if kind == ofp.OFPAT_OUTPUT:
        return rules.Output(argument)
    if kind == ofp.OFPAT_SET_FIELD and data[4:8] == _SET_VLAN:
        return rules.SetLabel(int.from_bytes(data[8:10]) & ~rules.VLAN_PRESENT)
    if kind == ofp.OFPAT_PUSH_VLAN:
        return rules.PushTag()
    if kind == ofp.OFPAT_POP_VLAN:
        return rules.PopTag()
    if kind == ofp.OFPAT_GROUP and argument in groups:
        return groups[argument]
    return Foreign(data.hex())
