"""What the lab needs from the machine."""

import os
import shutil
import sys

from stormroute.model.errors import StormrouteError

PACKAGE_OF = {
    "ip": "iproute2",
    "tc": "iproute2",
    "ovsdb-tool": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovs-vswitchd": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ovs-ofctl": "openvswitch-switch",
    "ethtool": "ethtool",
    "iperf3": "iperf3",
    "snmpd": "snmpd",
}


class LabError(StormrouteError):
    """The lab cannot be built or run on this machine."""


def search_path() -> str:
    """PATH and the administrator's directories, which `su` and cron leave out of it."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def missing_requirements() -> list[str]:
    """Each thing that is lacking, with its fix, worded to follow "needs"."""
    if sys.platform != "linux":
        return ["Linux, for network namespaces: use a virtual machine"]
    missing = []
    if os.geteuid() != 0:
        missing.append("root, to make network namespaces: run it with sudo")
    if programs := [name for name in PACKAGE_OF if not shutil.which(name, path=search_path())]:
        packages = dict.fromkeys(PACKAGE_OF[name] for name in programs)
        missing.append(f"{', '.join(programs)}: run `apt install {' '.join(packages)}`")
    return missing


def check_requirements() -> None:
    if missing := missing_requirements():
        raise LabError("\n".join(f"The lab needs {what}." for what in missing))
