"""A private Open vSwitch, in userspace, with one bridge per switch."""

from collections.abc import Iterable

from stormroute.lab.requirements import LabError
from stormroute.lab.sandbox import Namespace, Sandbox, Word, log_tail
from stormroute.model.network import Port, Switch

CONTROLLER = "127.0.0.1:6653"
HIGHEST_PORT = 0xFEFF


class Switches:
    """Bridges and interfaces are named by number, so names in a file can be any text."""

    def __init__(self, sandbox: Sandbox, namespace: Namespace, switches: Iterable[Switch]) -> None:
        self._namespace = namespace
        self._log = sandbox.folder / "openvswitch.log"
        self._bridges: dict[str, str] = {}
        for use in ("RUN", "DB", "LOG", "SYSCONF"):
            sandbox.environment[f"OVS_{use}DIR"] = str(sandbox.folder)

        database = sandbox.folder / "conf.db"
        namespace.run("ovsdb-tool", "create", database)
        server = ("ovsdb-server", database, "--remote=punix:db.sock", "-vsyslog:off")
        # Detaching returns only once the server listens.
        namespace.run(*server, "--detach", "--no-chdir")
        self.vsctl("--no-wait", "init")
        # Ahead of other work, as a hardware switch does not slow down when the machine is busy.
        self._daemon = namespace.spawn(
            "nice", "-n", -10, "ovs-vswitchd", "--disable-system", "-vsyslog:off", log=self._log
        )
        self.vsctl(*(word for switch in switches for word in self._add_bridge(switch)))

    def bridge(self, switch: str) -> str:
        return self._bridges[switch]

    def interface(self, port: Port) -> str:
        return f"{self.bridge(port.switch)}p{port.number}"

    def vsctl(self, *arguments: Word) -> str:
        return self._namespace.run("ovs-vsctl", "--timeout=30", *arguments).stdout

    def ofctl(self, command: str, switch: str, *arguments: Word) -> str:
        bridge = self.bridge(switch)
        return self._namespace.run("ovs-ofctl", "-OOpenFlow13", command, bridge, *arguments).stdout

    def attach(self, ports: Iterable[Port]) -> None:
        """Makes the interface of each port, which must exist, a port of its bridge."""
        words: list[Word] = []
        for port in ports:
            name = self.interface(port)
            words += ["--", "add-port", self.bridge(port.switch), name]
            words += ["--", "set", "interface", name, f"ofport_request={port.number}"]
        if words:
            self.vsctl(*words)

    def detach(self, port: Port) -> None:
        self.vsctl("del-port", self.interface(port))

    def check_running(self) -> None:
        if self._daemon.poll() is not None:
            raise LabError(f"Open vSwitch stopped. Its log ends:\n{log_tail(self._log)}")

    def _add_bridge(self, switch: Switch) -> list[str]:
        name = self._bridges[switch.name] = f"sw{len(self._bridges)}"
        return [
            *("--", "add-br", name),
            *("--", f"--id=@{name}", "create", "controller", f'target="tcp:{CONTROLLER}"'),
            *("connection_mode=out-of-band", "max_backoff=1000"),
            *("--", "set", "bridge", name, f"controller=@{name}", "datapath_type=netdev"),
            *("protocols=OpenFlow13", "fail_mode=secure", "other_config:disable-in-band=true"),
            f"other_config:datapath-id={switch.dpid:016x}",
        ]
