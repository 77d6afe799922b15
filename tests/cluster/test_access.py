"""Getting in to Kafka and InfluxDB, and being told why not."""

import pytest

from stormroute.model import events
from stormroute.model.errors import InputError
from stormroute.storage.kafka_access import kafka_access
from tests.cluster.rig import eventually, free_ports, site_network

NETWORK = "examples/triangle.yaml"
NOBODY = f"127.0.0.1:{free_ports(1)}"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--role", "router"], "add --kafka"),
        (["--kafka", NOBODY, "--role", "rooter"], "choose from agent"),
        (["--kafka", f"me:hunter2@{NOBODY}"], "HOST:PORT"),
        (["--influx", f"http://me:hunter2@{NOBODY}"], "STORMROUTE_INFLUX_TOKEN"),
    ],
)
def test_a_mistaken_flag_is_explained_without_its_secret(stormroute, arguments, message):
    result = stormroute("run", NETWORK, *arguments)
    assert result.returncode == 2 and message in result.stderr
    assert "hunter2" not in result.stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"SECURITY": "tls"}, "must be one of"),
        ({"SECURITY": "SASL_SSL", "PASSWORD": "hunter2"}, "set both"),
        ({"USERNAME": "me", "PASSWORD": "hunter2"}, "PLAINTEXT does not use it"),
        ({"SECURITY": "SSL", "CA": "/no/such.pem"}, "cannot load STORMROUTE_KAFKA_CA"),
        ({"PARTITIONS": "0"}, "whole number"),
        ({"PREFIX": "a b"}, "letters, digits"),
    ],
)
def test_a_mistaken_setting_is_named(monkeypatch, settings, message):
    for name, value in settings.items():
        monkeypatch.setenv(f"STORMROUTE_KAFKA_{name}", value)
    with pytest.raises(InputError, match=message):
        kafka_access(NOBODY)


def test_every_role_works_over_tls_with_a_password(own_cluster, own_services):
    file = own_cluster.file_of(site_network("ridge"))
    login = {
        "STORMROUTE_KAFKA": own_services.secure,
        "STORMROUTE_KAFKA_SECURITY": "SASL_SSL",
        "STORMROUTE_KAFKA_CA": str(own_services.ca),
        "STORMROUTE_KAFKA_USERNAME": "ridge",
        "STORMROUTE_KAFKA_PASSWORD": own_services.password,
    }
    refused = [
        own_cluster.start(file, **login | wrong)
        for wrong in (
            {"STORMROUTE_KAFKA_PASSWORD": "hunter2"},
            {"STORMROUTE_KAFKA_CA": ""},
            {"STORMROUTE_KAFKA": f"127.0.0.1:{free_ports(1)}"},
        )
    ]
    service = own_cluster.start(file, "--verbose", **login)
    service.says("this is now the router")
    eventually(lambda: own_cluster.logged("ridge", events.BaseChosen))
    for process in refused:
        assert process.popen.wait(60) == 2
        assert "Cannot reach Kafka at 127.0.0.1" in process.log and "hunter2" not in process.log
    assert own_services.password not in service.log
