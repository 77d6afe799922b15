"""The `settings:` section of the network file.

Each field's annotation tells the file reader its unit and range, so a new setting is one line.
"""

from typing import Annotated, Literal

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


class JointSettings(Struct, frozen=True):
    paths: Annotated[int, Meta(ge=2, le=100)] = 8
    # A move must add this much of one flow's satisfaction to the sum over all flows.
    min_gain: Share = 0.06
    steps: Annotated[int, Meta(ge=10_000, le=100_000_000)] = 200_000


class BacarSettings(Struct, frozen=True):
    """The constants of the BACAR paper, which gives no number of `paths`."""

    paths: Count = 10
    latest_intervals: Count = 5
    capacity_intervals: Count = 15
    min_change: Share = 0.3
    min_rate: Rate = 1_000_000
    estimate_timeout: Seconds = 15.0


class CongestionAwareSettings(Struct, frozen=True):
    busy_above: Share = 0.8


class McqraSettings(Struct, frozen=True):
    iterations: Annotated[int, Meta(ge=1, le=1000)] = 12
    halve_every: Count = 3


class TabrSettings(Struct, frozen=True):
    slot: Interval = 5.0
    alpha: Annotated[float, Meta(ge=0, le=1e6)] = 1.0
    kappa: Annotated[float, Meta(gt=0, le=10)] = 1.0
    backup: Literal["full", "single-failure", "if-asked"] = "full"
    retry_interval: Seconds = 30.0
    recent_slots: Count = 12
    profile_days: Count = 7
    km_per_yearly_cut: Factor = 450.0
    repair_time: Seconds = 86400.0


class DicesSettings(Struct, frozen=True):
    busy_above: Share = 0.8
    paths: Count = 10
    population: Annotated[int, Meta(ge=4, le=1000)] = 32
    generations: Annotated[int, Meta(ge=1, le=1000)] = 10


class StorageSettings(Struct, frozen=True):
    snapshot_interval: Seconds = 300.0
    log_retention: Seconds = 7 * 86400.0
    log_size: Size = 2_000_000_000
    spool_size: Annotated[int, Meta(ge=10_000, extra={"unit": "size"})] = 500_000_000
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
    joint: JointSettings = JointSettings()
    renet: RenetSettings = RenetSettings()
    bacar: BacarSettings = BacarSettings()
    congestion_aware: CongestionAwareSettings = CongestionAwareSettings()
    mcqra: McqraSettings = McqraSettings()
    tabr: TabrSettings = TabrSettings()
    dices: DicesSettings = DicesSettings()
    storage: StorageSettings = StorageSettings()
