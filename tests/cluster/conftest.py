import subprocess
from contextlib import closing

import pytest

from tests.cluster.rig import Cluster, OwnServices

PASSWORD = "rain-and-hail"


@pytest.fixture
def cluster(tmp_path, kafka_address, influx_url):
    with closing(Cluster(tmp_path, kafka_address, influx_url)) as cluster:
        yield cluster
        cluster.show_logs()


@pytest.fixture(scope="package")
def own_services(tmp_path_factory, kafka_address, influx_url):
    """Also listens on `secure`, for TLS with a password."""
    services = OwnServices(tmp_path_factory.mktemp("services"))
    folder, port = services.folder, services.port
    services.secure, services.ca = f"127.0.0.1:{port + 4}", folder / "cert.pem"
    services.password = PASSWORD
    request = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -days 2"
    names = ["-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*request.split(), *names], cwd=folder, check=True, capture_output=True)
    (folder / "both.pem").write_text((folder / "key.pem").read_text() + services.ca.read_text())
    (folder / "kafka.extra").write_text(f"""
listeners=PLAINTEXT://{services.kafka},CONTROLLER://127.0.0.1:{port + 2},SASL_SSL://{services.secure}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL
ssl.keystore.type=PEM
ssl.keystore.location={folder}/both.pem
sasl.enabled.mechanisms=PLAIN
listener.name.sasl_ssl.plain.sasl.jaas.config=\
org.apache.kafka.common.security.plain.PlainLoginModule required user_ridge="{PASSWORD}";
""")
    try:
        printed = services.run("up").split()
        assert printed == [
            f"STORMROUTE_KAFKA={services.kafka}",
            f"STORMROUTE_INFLUX={services.influx}",
        ]
        yield services
    finally:
        services.run("down")


@pytest.fixture
def own_cluster(tmp_path, own_services):
    own_services.run("up")
    with closing(Cluster(tmp_path, own_services.kafka, own_services.influx)) as cluster:
        yield cluster
        cluster.show_logs()
