"""The fused estimate on real switches, with no SNMP and no probe ports."""

import time

import pytest

from stormroute.lab.sandbox import wait_until
from tests.service.test_on_open_vswitch import iperf, mbps_over
from tests.support.networks import MBPS, triangle

pytestmark = pytest.mark.lab


def test_probes_alone_find_a_fade_its_end_and_a_dead_radio(start_site):
    fabric, service = start_site(triangle(), "joint", probe_ports=False, trunk_mtu=1500, snmp=False)
    iperf(fabric, "--time", 90, "--congestion", "bbr")
    time.sleep(6)
    assert "carries" not in service.log, "a link that TCP fills is not faded"
    fabric.set_capacity("ab", 4 * MBPS)
    assert wait_until(lambda: mbps_over(fabric, "cb") > 6, 6)
    fabric.set_capacity("ab", 30 * MBPS)
    fabric.set_capacity("cb", 0)
    assert wait_until(lambda: "link cb from c carries 0" in service.log, 6)
    risen = ("it carried that much", "packet trains crossed", "it shows no fade")
    assert wait_until(lambda: any(cause in service.log for cause in risen), 30)
