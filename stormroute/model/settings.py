"""The `settings:` section of the network file.

Each field's annotation tells the file reader its unit and range, so a new setting is one line.
"""

from typing import Annotated

from msgspec import Meta, Struct

Seconds = Annotated[float, Meta(gt=0, extra={"unit": "duration"})]
Interval = Annotated[float, Meta(ge=0.1, extra={"unit": "duration"})]
Rate = Annotated[int, Meta(ge=0, extra={"unit": "rate"})]
Size = Annotated[int, Meta(ge=10_000_000, extra={"unit": "size"})]
Share = Annotated[float, Meta(ge=0, le=1, extra={"unit": "share"})]
Factor = Annotated[float, Meta(ge=1)]
Count = Annotated[int, Meta(ge=1)]


class RenetSettings(Struct, frozen=True):
    """The constants of the RENET paper, apart from `delay_floor`."""

    paths: Count = 10
    congested_delay: Factor = 10.0
    # Ten times a sub-millisecond delay is within the jitter of a busy controller.
    delay_floor: Seconds = 0.003
    full_throughput: Share = 0.9
    min_change: Share = 0.3
    quiet_intervals: Count = 2
    estimate_timeout: Seconds = 50.0
    silent_intervals: Count = 2
    min_rate: Rate = 1_000_000
    unsatisfied_below: Share = 0.75
    busy_above: Share = 0.8
    hold_intervals: Count = 2
    min_gain: Share = 0.25
    flows_per_round: Count = 100


class StorageSettings(Struct, frozen=True):
    snapshot_interval: Seconds = 300.0
    log_retention: Seconds = 7 * 86400.0
    log_size: Size = 2_000_000_000
    series_retention: Seconds = 14 * 86400.0
    rollup_retention: Seconds = 5 * 365 * 86400.0


class Settings(Struct, frozen=True):
    stats_interval: Interval = 5.0
    radio_interval: Interval = 1.0
    probe_interval: Interval = 1.0
    # Open vSwitch waits up to 8 s between attempts to reconnect.
    switch_timeout: Seconds = 10.0
    rule_grace: Seconds = 2.0
    host_timeout: Annotated[float, Meta(ge=1, le=65535, extra={"unit": "duration"})] = 300.0
    max_flows: Count = 10_000
    max_hosts: Count = 4_000
    renet: RenetSettings = RenetSettings()
    storage: StorageSettings = StorageSettings()
