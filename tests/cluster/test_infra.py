"""What can be checked of the units and containers with no systemd or Docker running."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from stormroute.cli.cluster_options import ROLES

ROOT = Path(__file__).resolve().parents[2]
INFRA = ROOT / "infra"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize("probes", [False, True], ids=["plain", "with probe ports"])
def test_the_unit_is_valid_and_hardened(tmp_path, probes):
    text = (INFRA / "systemd/stormroute@.service").read_text()
    text += (INFRA / "systemd/probe-ports.conf").read_text() if probes else ""
    unit = tmp_path / "stormroute@ridge.service"
    unit.write_text(text.replace("/opt/stormroute/bin/stormroute", sys.executable))
    for check in (["verify"], ["security", "--offline=true", "--threshold=25"]):
        result = subprocess.run(["systemd-analyze", *check, unit], capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        assert unit.name not in result.stderr


def test_compose_plays_every_role_with_settings_that_exist():
    services = YAML(typ="safe").load(INFRA / "compose.yaml")["services"]
    ours = [service["environment"] for service in services.values() if "build" in service]
    assert sorted(settings["STORMROUTE_ROLE"] for settings in ours) == sorted(ROLES)
    source = "".join(path.read_text() for path in (ROOT / "stormroute").rglob("*.py"))
    assert all(f'"{name}"' in source for settings in ours for name in settings)
    mounts = [mount.partition(":")[0] for mount in services["grafana"]["volumes"]]
    assert all((INFRA / mount).is_dir() for mount in mounts)


def test_the_image_is_given_every_file_that_it_copies():
    copied = re.findall(r"^COPY (?!--from)(.*) \S+$", (INFRA / "Dockerfile").read_text(), re.M)
    names = " ".join(copied).split()
    allowed = (INFRA / "Dockerfile.dockerignore").read_text().split()
    assert names and all((ROOT / name).exists() and f"!{name}" in allowed for name in names)
