"""What TABR does for an overlay: backups on request, and recorded history."""

import time

import numpy as np
import pytest
from msgspec.structs import replace

from stormroute.core import Core
from stormroute.lab.sandbox import wait_until
from stormroute.model import events
from stormroute.model.flows import Flow, Needs, Selector
from stormroute.model.settings import TabrSettings
from stormroute.service.recall import track_records
from stormroute.storage.folder import DataFolder
from stormroute.storage.link_rows import imported
from stormroute.storage.series import BOTH_WAYS
from tests.support.networks import MBPS, build_network
from tests.support.observer import Observer
from tests.support.running import Running

DAY_S = 86400
ON_REQUEST = TabrSettings(backup="if-asked")


def declare(site, name, mbps, protect=False):
    flow = Flow(name, "a", "b", Needs(mbps * MBPS, protect=protect), reserved=Selector())
    site.see(events.DemandDeclared, flow)
    return route(site, name)


def route(site, name):
    chosen = [event for event in site.of(events.RouteChosen) if event.flow.id == name][-1]
    return [(*path.links, path.role) for path in chosen.paths], chosen.refused


def record(data, network, until, capacity_at, days=7):
    """Imports a reading of link ab for every ten minutes."""
    at = np.arange(until - days * DAY_S, until, 600)
    with DataFolder.open(data, network.site, writable=True) as folder:
        folder.series.write_link("ab", BOTH_WAYS, imported(at, [capacity_at(t) for t in at]))
        return tuple(track_records(folder.series, network, until))


def test_only_a_flow_that_asks_gets_a_backup_and_none_is_dropped_for_want_of_one():
    site = Observer(build_network(["ab", "ac", "cb"], tabr=ON_REQUEST), "tabr")
    both = [("ab", "primary"), ("ac", "cb", "backup")]
    assert declare(site, "copied", 5, protect=True) == (both, False)
    assert declare(site, "wide", 40) == ([("ab", "primary"), ("ac", "cb", "primary")], False)
    site.see(events.DemandWithdrawn, "wide")
    site.see(events.PortChanged, "c", 10, False)
    assert route(site, "copied") == (both[:1], True)
    site.see(events.PortChanged, "c", 10, True)
    assert route(site, "copied") == (both, False)


def test_a_link_that_is_narrow_every_day_at_two_is_left_as_that_hour_begins(tmp_path):
    network = build_network(["ab", "ac", "cb"], tabr=ON_REQUEST)
    records = record(
        tmp_path, network, 100 * DAY_S, lambda at: (5 if at % DAY_S // 3600 == 2 else 30) * MBPS
    )
    site = Observer(network, "tabr")
    site.see(events.HistoryRead, records)
    site.core = Core(site.core.snapshot())
    site.now = 2 * 3600 - 20
    site.wait(10)
    assert declare(site, "video", 20) == ([("ab", "primary")], False)
    site.wait(15)
    assert route(site, "video")[0][0] == ("ac", "cb", "primary")


def test_one_bad_day_is_no_habit_and_a_few_hours_give_no_availability(tmp_path):
    network = build_network(["ab"], mbps=70)
    forth, back = record(tmp_path, network, 100 * DAY_S, lambda at: 0, days=0.25)
    assert forth.hourly_bps == back.hourly_bps == (70 * MBPS,) * 18 + (60 * MBPS,) * 6
    assert forth.availability is None


@pytest.mark.parametrize(("stated", "links"), [(None, ("ac", "cb")), (0.999, ("ab",))])
def test_recorded_outages_count_unless_the_file_gives_the_availability(tmp_path, stated, links):
    network = build_network(["ab", "ac", "cb"], tabr=ON_REQUEST)
    network.links["ab"] = replace(network.links["ab"], availability=stated)
    records = record(tmp_path, network, 100 * DAY_S, lambda at: 30 * MBPS * (at % 3000 > 0))
    assert records[0].availability == pytest.approx(0.8, abs=0.002)
    site = Observer(network, "tabr")
    site.see(events.HistoryRead, records)
    assert declare(site, "video", 5) == ([(*links, "primary")], False)


def test_the_service_logs_what_it_read_so_that_its_log_verifies(tmp_path, stormroute):
    network = build_network(["ab", "ac", "cb"])
    service = Running(tmp_path, network)
    record(service.data, network, time.time(), lambda at: MBPS)

    def known():
        with DataFolder.open(service.data, None, writable=False) as folder:
            return [e for _, e in folder.log.read() if isinstance(e, events.HistoryKnown)]

    service.start("--policy", "tabr", "--shadow", until="shadow mode")
    logged = wait_until(known, 20)
    assert service.stop() == 0 and logged
    assert known()[0].records[0].hourly_bps == (MBPS,) * 24
    assert stormroute("verify", service.data).stdout.startswith("No difference")
