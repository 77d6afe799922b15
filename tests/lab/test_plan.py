import pytest
from msgspec.structs import replace

from stormroute.ingest.readers.history import read_history
from stormroute.ingest.readers.times import parse_time
from stormroute.lab.plan import make_plan
from stormroute.model.default_load import default_load
from stormroute.model.errors import InputError
from stormroute.model.flows import Needs
from stormroute.model.history import Transfer
from stormroute.model.network import Host, Link, Network, Port, Switch

NOON = parse_time("2024-05-01T12:00Z")


def chain(capacity=20_000_000):
    """s1 - s2 - s3, with hosts h1 to h3."""
    return Network(
        "chain",
        {f"s{n}": Switch(f"s{n}", n) for n in (1, 2, 3)},
        {
            "near": Link("near", (Port("s1", 2), Port("s2", 2)), capacity),
            "far": Link("far", (Port("s2", 3), Port("s3", 2)), capacity),
        },
        {f"h{n}": Host(f"h{n}", Port(f"s{n}", 1)) for n in (1, 2, 3)},
    )


def transfer(name="f", start=0, rate=8_000_000, ends=("h1", "h3"), **extent):
    return Transfer(name, start, *ends, Needs(rate), **extent)


@pytest.fixture
def history(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text(
        "time,link,capacity_mbps\n"
        "2024-05-01T12:00Z,near,20\n"
        "2024-05-01T12:01Z,near,10\n"
        "2024-05-01T12:03Z,far,0\n"
        "2024-05-01T12:10Z,near,20\n"
    )
    return read_history(path, chain())


def test_links_start_at_their_last_reading_before_the_window(history):
    plan = make_plan(chain(), history, start=NOON + 120, end=NOON + 300, speed=10)
    assert [(r.at, r.link, r.capacity_bps) for r in plan.readings] == [
        (0, "near", 10_000_000),
        (6, "far", 0),
    ]
    assert plan.duration_s == 18


def test_transfers_are_clipped_to_the_window_and_sped_up(history):
    workload = [
        transfer("over", 0, duration_s=120),
        transfer("across", 60, duration_s=1000),
        transfer("inside", 150, duration_s=50),
        transfer("later", 300, duration_s=50),
        transfer("sent", 0, size_bytes=100_000_000),
        transfer("half sent", 70, size_bytes=100_000_000),
    ]
    plan = make_plan(chain(), history, workload, NOON + 120, NOON + 300, speed=10)
    assert [(t.name, t.start_s, t.duration_s, t.size_bytes) for t in plan.transfers] == [
        ("across", 0, 18, None),
        ("inside", 3, 5, None),
        ("half sent", 0, 18, 5_000_000),
    ]


def test_a_workload_runs_on_past_the_end_of_its_trace(history):
    assert make_plan(chain(), history, [transfer(duration_s=900)]).duration_s == 900


def test_a_run_never_starts_before_its_trace(history):
    assert make_plan(chain(), history, start=NOON - 86400).history_start == NOON


def test_a_switch_that_is_an_end_gets_a_host_on_a_free_port():
    plan = make_plan(chain(), workload=[transfer(ends=("s2", "h1"), duration_s=5)])
    assert plan.network.hosts["s2"].at == Port("s2", 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": NOON + 600}, "runs from 2024-05-01T12:00:00Z to 2024-05-01T12:10:00Z"),
        ({"start": 20}, "written like those"),
        ({"end": NOON - 60}, "give --from and --to within it"),
        ({"start": NOON + 60, "workload": [transfer(duration_s=5)]}, "no flow of the workload"),
        ({"start": NOON, "history": None}, "add --trace"),
        ({"speed": 0}, "--speed"),
        ({"speed": float("nan")}, "--speed"),
    ],
)
def test_a_run_that_would_show_nothing_is_refused(history, options, message):
    with pytest.raises(InputError, match=message):
        make_plan(chain(), **{"history": history} | options)


def test_it_warns_of_loads_that_the_lab_cannot_measure():
    def warnings(network, *workload):
        return " ".join(make_plan(network, workload=workload).warnings)

    heavy = transfer(rate=150_000_000, duration_s=10)
    assert "900 Mbit/s" in warnings(chain(10**9), heavy, replace(heavy, start_s=5))
    assert not warnings(chain(10**9), heavy, replace(heavy, start_s=10))
    assert not warnings(chain(), heavy, heavy)
    assert "1 flow will last under 2 s" in warnings(chain(), transfer(size_bytes=1000))


def test_it_warns_of_a_flow_whose_ends_no_links_join():
    broken = replace(chain(), links={"near": chain().links["near"]})
    workload = [transfer("apart", duration_s=5), transfer(ends=("h1", "s1"), duration_s=5)]
    assert make_plan(broken, workload=workload).warnings == (
        "no links join the ends of 'apart', so nothing will arrive",
    )


def test_the_default_load_shares_the_tightest_link_and_leaves_room():
    load = default_load(chain(), 60)
    assert [(t.source, t.destination, t.needs.rate_bps, t.duration_s) for t in load] == [
        ("h2", "h1", 6_000_000, 60),
        ("h3", "h1", 6_000_000, 60),
    ]
    plan = make_plan(chain())
    assert plan.transfers == default_load(chain(), 30)
    assert "default load" in plan.notes[0]


@pytest.mark.parametrize("hosts", [{}, {"only": Host("only", Port("s2", 1))}])
def test_the_default_load_runs_between_switches_when_hosts_are_too_few(hosts):
    load = default_load(replace(chain(), hosts=hosts), 60)
    assert [(t.source, t.destination) for t in load] == [("s2", "s1"), ("s3", "s1")]


def test_the_default_load_needs_a_link():
    with pytest.raises(InputError, match="no link"):
        default_load(replace(chain(), links={}), 60)


def test_the_default_load_is_slowed_to_what_the_lab_carries():
    plan = make_plan(chain(10**10))
    assert [t.needs.rate_bps for t in plan.transfers] == pytest.approx([50e6, 50e6])
    assert "slowed" in plan.notes[1]
    assert not plan.warnings
