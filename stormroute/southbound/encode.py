"""Our requests and changes as OpenFlow 1.3 messages, through os-ken's codec."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as codec

from stormroute.southbound import rules
from stormroute.southbound.rules import Actions, Group, Meter, Rule, Shared
from stormroute.southbound.tables import AddRule, AddShared, Change, DeleteRule, DeleteShared

# All that os-ken's messages need of a "datapath".
_PROTOCOL = SimpleNamespace(ofproto=ofp, ofproto_parser=codec)
_GROUP_TYPES = {"failover": ofp.OFPGT_FF, "select": ofp.OFPGT_SELECT}
# Enough for Ethernet, a VLAN tag, IPv6 with an extension header, and the ports.
_COPIED_BYTES = 128
# Two full frames, without which a slow meter would pass nothing.
_LEAST_BURST_KBIT = 25


def _bytes(message: Any) -> bytes:
    """The transaction id is left at zero for the session to fill in."""
    message.serialize()
    return bytes(message.buf)


HELLO = _bytes(codec.OFPHello(_PROTOCOL))
FEATURES_REQUEST = _bytes(codec.OFPFeaturesRequest(_PROTOCOL))
ECHO_REQUEST = _bytes(codec.OFPEchoRequest(_PROTOCOL))
BARRIER_REQUEST = _bytes(codec.OFPBarrierRequest(_PROTOCOL))
PORTS_REQUEST = _bytes(codec.OFPPortDescStatsRequest(_PROTOCOL))
PORT_COUNTERS_REQUEST = _bytes(codec.OFPPortStatsRequest(_PROTOCOL, 0, ofp.OFPP_ANY))
GROUPS_REQUEST = _bytes(codec.OFPGroupDescStatsRequest(_PROTOCOL))
METER_FEATURES_REQUEST = _bytes(codec.OFPMeterFeaturesStatsRequest(_PROTOCOL))
METERS_REQUEST = _bytes(codec.OFPMeterConfigStatsRequest(_PROTOCOL))
RULES_REQUEST = _bytes(
    codec.OFPFlowStatsRequest(_PROTOCOL, cookie=rules.COOKIE, cookie_mask=rules.COOKIE_MASK)
)
FLOW_COUNTERS_REQUEST = _bytes(
    codec.OFPFlowStatsRequest(
        _PROTOCOL, cookie=rules.FLOW_COOKIE, cookie_mask=rules.FLOW_COOKIE_MASK
    )
)


def claim_master(generation: int) -> bytes:
    return _bytes(codec.OFPRoleRequest(_PROTOCOL, ofp.OFPCR_ROLE_MASTER, generation))


def packet_out(port: int, frame: bytes) -> bytes:
    output = [codec.OFPActionOutput(port)]
    return _bytes(
        codec.OFPPacketOut(_PROTOCOL, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, output, frame)
    )


def change(change: Change, ids: Mapping[Shared, int]) -> bytes:
    match change:
        case AddShared(number, Group() as group):
            return _add_group(number, group, ids)
        case AddShared(number, Meter(kbps)):
            band = codec.OFPMeterBandDrop(kbps, burst_size=max(_LEAST_BURST_KBIT, kbps // 10))
            flags = ofp.OFPMF_KBPS | ofp.OFPMF_BURST
            return _bytes(codec.OFPMeterMod(_PROTOCOL, ofp.OFPMC_ADD, flags, number, [band]))
        case DeleteShared(number, Group()):
            return _bytes(codec.OFPGroupMod(_PROTOCOL, ofp.OFPGC_DELETE, group_id=number))
        case DeleteShared(number):
            return _bytes(codec.OFPMeterMod(_PROTOCOL, ofp.OFPMC_DELETE, meter_id=number))
        case AddRule(rule):
            return _add_rule(rule, ids)
    assert isinstance(change, DeleteRule)
    return _flow_mod(
        change.rule,
        command=ofp.OFPFC_DELETE_STRICT,
        cookie_mask=rules.COOKIE_MASK,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
    )


def _add_group(number: int, group: Group, ids: Mapping[Shared, int]) -> bytes:
    buckets = [
        codec.OFPBucket(
            weight=bucket.weight,
            watch_port=ofp.OFPP_ANY if bucket.watch_port is None else bucket.watch_port,
            actions=_actions(bucket.actions, ids),
        )
        for bucket in group.buckets
    ]
    kind = _GROUP_TYPES[group.kind]
    return _bytes(codec.OFPGroupMod(_PROTOCOL, ofp.OFPGC_ADD, kind, number, buckets))


def _add_rule(rule: Rule, ids: Mapping[Shared, int]) -> bytes:
    meters = (action for action in rule.actions if isinstance(action, Meter))
    instructions = [codec.OFPInstructionMeter(ids[meter]) for meter in meters]
    if actions := _actions(rule.actions, ids):
        instructions.append(codec.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions))
    if rule.goto is not None:
        instructions.append(codec.OFPInstructionGotoTable(rule.goto))
    return _flow_mod(
        rule,
        idle_timeout=rule.idle_timeout,
        flags=ofp.OFPFF_SEND_FLOW_REM,
        instructions=instructions,
    )


def _flow_mod(rule: Rule, **fields: Any) -> bytes:
    match = codec.OFPMatch(**dict(rule.match))
    return _bytes(
        codec.OFPFlowMod(
            _PROTOCOL,
            cookie=rule.cookie,
            table_id=rule.table,
            priority=rule.priority,
            match=match,
            **fields,
        )
    )


def _actions(actions: Actions, ids: Mapping[Shared, int]) -> list[Any]:
    encoded = []
    for action in actions:
        match action:
            case rules.Output(port):
                encoded.append(codec.OFPActionOutput(port, _COPIED_BYTES))
            case rules.SetLabel(label):
                encoded.append(codec.OFPActionSetField(vlan_vid=rules.VLAN_PRESENT | label))
            case rules.PushTag():
                encoded.append(codec.OFPActionPushVlan())
            case rules.PopTag():
                encoded.append(codec.OFPActionPopVlan())
            case Group():
                encoded.append(codec.OFPActionGroup(ids[action]))
    return encoded
