"""Sites whose broker stops answering."""

import signal
import time

import numpy as np

from stormroute.model import events
from tests.cluster.rig import eventually, site_network


def test_the_spool_outlives_its_agent_and_keeps_to_its_bound(own_cluster, own_services):
    cluster = own_cluster
    roomy = cluster.file_of(site_network("roomy", stats_interval=0.2))
    tight = cluster.file_of(site_network("tight", spool_size=40_000, stats_interval=0.1))
    cluster.start(roomy, "--role", "processors,router")
    doomed = cluster.start(roomy, "--role", "agent", "--data", cluster.folder / "kept")
    bounded = cluster.start(tight, "--role", "agent,router")
    for site, agent in (("roomy", doomed), ("tight", bounded)):
        switches = cluster.connect(agent)
        eventually(lambda site=site: cluster.logged(site, events.Measured))

    own_services.kill("kafka", signal.SIGSTOP)
    try:
        cut_at = time.time()
        doomed.says("spools its observations")
        doomed.stop(signal.SIGKILL)
        killed_at = time.time()
        bounded.says("the spool is full")
        assert not switches[0].closed.is_set()
    finally:
        own_services.kill("kafka", signal.SIGCONT)

    cluster.start(roomy, "--role", "agent", "--data", cluster.folder / "kept")
    for site in ("roomy", "tight"):
        eventually(lambda site=site: len(cluster.logged(site, events.Configured)) == 2)
        assert not cluster.logged(site, events.Configured)[-1].fresh
    ticks = [e.at for e in cluster.logged("roomy", events.Tick) if cut_at < e.at < killed_at]
    assert len(ticks) >= 3 and max(np.diff([cut_at, *ticks])) < 3
    cluster.connect(bounded, term=2)
    assert cluster.dead_letters() == []
