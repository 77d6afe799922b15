import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stormroute.southbound import decode, encode, rules
from stormroute.southbound.rules import Bucket, Group, Meter, Output, Rule, SetLabel, match
from stormroute.southbound.tables import AddRule, AddShared

FAILOVER = Group("failover", (Bucket((SetLabel(7), Output(2)), 2), Bucket((Output(3),), 3)))
METER = Meter(500, rules.FLOW_COOKIE)
FIELDS = match(eth_type=0x86DD, ipv6_dst=("fd00::", "ffff::"), ip_proto=17, udp_dst=53)
RULE = Rule(2, 9, FIELDS, (METER, rules.PushTag(), FAILOVER, rules.PopTag()), 3, METER.owner, 60)
IDS = {FAILOVER: rules.GROUP_IDS[0], METER: 40}


def listed_rule():
    """An entry in a statistics reply ends as the message that added the rule did."""
    tail = encode.change(AddRule(RULE), IDS)[48:]
    head = struct.pack("!HB9xHH8xQ16x", 48 + len(tail), 2, 9, 60, RULE.cookie)
    return head + tail


def listed_group():
    tail = encode.change(AddShared(IDS[FAILOVER], FAILOVER), IDS)[10:]
    return (len(tail) + 2).to_bytes(2) + tail


READERS = [
    *(decode.features, decode.error, decode.port_list, decode.port_status, decode.port_counters),
    *(decode.flow_counters, decode.packet_in, decode.flow_removed, decode.group_list),
    *(decode.meter_features, decode.port_speeds),
    lambda body: decode.rule_list(body, {}),
    lambda body: decode.meter_list(body, range(100)),
]


def test_what_is_written_reads_back_equal():
    shared = decode.group_list(listed_group()) | {40: Meter(500, owner=40)}
    assert decode.rule_list(listed_rule(), shared) == [RULE]
    assert shared == {number: item for item, number in IDS.items()}


def test_an_entry_of_no_length_is_refused():
    with pytest.raises(decode.MalformedError):
        decode.rule_list(listed_rule()[:-6] + bytes(6), {})


@st.composite
def damaged(draw):
    data = bytearray(draw(st.sampled_from([listed_rule(), listed_group(), bytes(72)])))
    for _ in range(draw(st.integers(0, 4))):
        data[draw(st.integers(0, len(data) - 1))] = draw(st.integers(0, 255))
    return bytes(data[: draw(st.integers(0, 2 * len(data)))])


@settings(max_examples=500)
@given(damaged() | st.binary(max_size=200))
def test_any_bytes_give_a_value_or_a_malformed_error(body):
    for read in READERS:
        with suppress(decode.MalformedError):
            assert read(body) == read(body)
