"""Limits what leaves an interface, as a radio behind it would.

The queue is on an ifb device. On the interface itself it would fill the one socket that
Open vSwitch sends on, and lose the packets of other links too.
"""

QUEUE_PACKETS = 100
# Below this rate the queue shrinks, so that it holds 0.3 s of traffic and not many seconds.
FULL_QUEUE_BPS = 4_000_000
LOWEST_BPS = 1000


def install_commands(interface: str, queue: str, bps: int) -> list[str]:
    """The `tc` commands that send an interface's output through the ifb device `queue`."""
    return [
        f"qdisc add dev {queue} root handle 1: htb default 1",
        *rate_commands(queue, bps),
        f"qdisc add dev {interface} clsact",
        f"filter add dev {interface} egress protocol all u32 match u32 0 0"
        f" action mirred egress redirect dev {queue}",
    ]


def rate_commands(queue: str, bps: int) -> list[str]:
    """The `tc` commands that change the rate. A dead link has a queue with no room."""
    if bps < LOWEST_BPS:
        return [_limit(queue, 0)]
    # One frame keeps packet trains honest; a fast link needs more to outlast a late timer.
    burst = max(1600, bps // 8 // 2000)
    return [
        f"class replace dev {queue} parent 1: classid 1:1 htb rate {bps}bit"
        f" burst {burst} cburst {burst} quantum 1600",
        _limit(queue, max(10, QUEUE_PACKETS * min(bps, FULL_QUEUE_BPS) // FULL_QUEUE_BPS)),
    ]


def _limit(queue: str, packets: int) -> str:
    return f"qdisc replace dev {queue} parent 1:1 handle 10: pfifo limit {packets}"
