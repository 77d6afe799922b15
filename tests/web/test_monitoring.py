"""Metrics, health, the alert rules and the Grafana dashboard."""

import json
import re
from contextlib import closing
from pathlib import Path
from uuid import uuid4

from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML

from stormroute.model import events
from stormroute.model.settings import StorageSettings
from stormroute.storage.influx import Influx, InfluxAccess
from stormroute.storage.influx_series import InfluxSeries
from stormroute.storage.series import points_of
from tests.support.networks import MBPS
from tests.web.rig import START

INFRA = Path(__file__).parents[2] / "infra"


def samples(api):
    families = text_string_to_metric_families(api.send("GET", "/metrics").text)
    return [sample for family in families for sample in family.samples]


def value(api, name, **labels):
    [found] = [
        sample.value
        for sample in samples(api)
        if sample.name == f"stormroute_{name}" and labels.items() <= sample.labels.items()
    ]
    return found


def test_metrics_and_health_follow_the_site(storm, serve):
    api = serve(storm)
    assert value(api, "link_capacity_bps", link="ab", **{"from": "a"}) == 5 * MBPS
    assert value(api, "reroutes_total", site="test", trigger="capacity") == 1
    assert (value(api, "site_up"), api.send("GET", "/healthz").status) == (1, 200)
    assert [api.send("HEAD", path).status for path in ("/", "/healthz")] == [200, 200]
    storm.now += 60
    assert (value(api, "site_up"), api.send("GET", "/healthz").status) == (0, 503)


def test_the_alert_rules_name_only_metrics_and_labels_that_exist(storm, serve):
    exposed = samples(serve(storm))
    [group] = YAML(typ="safe").load(INFRA / "prometheus" / "alerts.yaml")["groups"]
    ours = [rule for rule in group["rules"] if "stormroute_" in rule["expr"]]
    assert len(ours) == len(group["rules"]) - 1
    for rule in ours:
        names = set(re.findall(r"stormroute_\w+", rule["expr"]))
        used = [sample for sample in exposed if sample.name in names]
        assert {sample.name for sample in used} == names
        labels = re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])
        assert set(labels) <= {label for sample in used for label in sample.labels}
        for statuses in re.findall(r'status=~?"(.*?)"', rule["expr"]):
            assert set(statuses.split("|")) <= {sample.labels["status"] for sample in used}


def test_every_query_of_the_dashboard_finds_data_in_influxdb(storm, influx_url):
    storm.see(events.RadioRead, "ab", tx_bps=5 * MBPS, rx_bps=5 * MBPS, rsl_dbm=-71.0)
    storm.carry(10)
    access = InfluxAccess(influx_url, f"test-{uuid4().hex}")
    with closing(InfluxSeries(access, "test")) as series:
        series.write(points_of(storm.log))
        series.prune(storm.at, StorageSettings())
    dashboard = json.loads((INFRA / "grafana" / "dashboards" / "stormroute.json").read_text())
    variables = {
        "$timeFilter": f"time >= {START}s AND time <= {START + 60}s",
        "$__interval": "10s",
        "$site": "test",
        "$link": "(ab|ac)",
    }

    def answers(query):
        query = re.sub(r"\$\w+", lambda name: variables[name[0]], query)
        with closing(Influx(access)) as influx:
            return {row[-1] for table in influx.query(query) for row in table.values} - {None}

    found = {panel["title"]: answers(panel["targets"][0]["query"]) for panel in dashboard["panels"]}
    assert [title for title, values in found.items() if not values] == []
    assert found["Capacity"] == found["Each day's lowest capacity"] == {5 * MBPS, 30 * MBPS}
    assert (found["Signal"], max(found["Load"])) == ({-71}, 0.4)
    choices = [answers(variable["query"]) for variable in dashboard["templating"]["list"]]
    assert choices == [{"test"}, {"ab", "ac", "cb"}]
    [source] = YAML(typ="safe").load(INFRA / "grafana/provisioning/datasources/stormroute.yaml")[
        "datasources"
    ]
    assert {panel["datasource"]["uid"] for panel in dashboard["panels"]} == {source["uid"]}
