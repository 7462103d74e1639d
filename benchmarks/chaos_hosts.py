"""Test hosts: network namespaces on one bridge, with no route out. Needs root, iproute2 and nftables."""

import os
import subprocess
import sys

# RFC 2544 sets this range aside for tests, and it exists only inside the run's own namespace.
_NETWORK = "198.18.0"
_INSIDE = "CHAOS_HOSTS_INSIDE"


def isolate(seconds: int) -> None:
    """Start this command again in network, mount and process namespaces of its own.

    Its hosts and processes then end with it, after `seconds` at the latest, and leave nothing behind.
    """
    if not os.environ.get(_INSIDE):
        unshare = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        limit = ["timeout", "--foreground", "--signal=KILL", str(seconds)]
        os.execvpe(
            "timeout", [*limit, *unshare, sys.executable, *sys.orig_argv[1:]], os.environ | {_INSIDE: "1"}
        )
    if os.getpid() != 1:
        sys.exit(f"Unset {_INSIDE}.")
    # `ip netns` keeps its names under /run.
    _run("mount -t tmpfs tmpfs /run")
    _run("ip link set lo up")
    _run("ip link add hosts type bridge")
    _run(f"ip address add {_NETWORK}.1/24 dev hosts")
    _run("ip link set hosts up")


class Host:
    def __init__(self, name: str, number: int) -> None:
        self.name, self.address = name, f"{_NETWORK}.{number}"
        self.prefix = ["ip", "netns", "exec", name]
        _run(f"ip netns add {name}")
        _run(f"ip link add {name} type veth peer name eth0 netns {name}")
        _run(f"ip link set {name} master hosts up")
        _run(f"ip -n {name} address add {self.address}/24 dev eth0")
        _run(f"ip -n {name} link set eth0 up")
        _run(f"ip -n {name} link set lo up")

    def cut_off(self, *others: "Host") -> None:
        """Drop its packets to and from these hosts, or all. Connections hang, as when a cable is pulled."""
        addresses = ", ".join(host.address for host in others) or f"{_NETWORK}.0/24"
        self._filter(
            "table ip cut {\n"
            f"chain in {{ type filter hook input priority 0; ip saddr {{ {addresses} }} drop; }}\n"
            f"chain out {{ type filter hook output priority 0; ip daddr {{ {addresses} }} drop; }}\n"
            "}"
        )

    def reconnect(self) -> None:
        self._filter("flush ruleset")

    def _filter(self, rules: str) -> None:
        subprocess.run([*self.prefix, "nft", "-f", "-"], input=rules + "\n", text=True, check=True)


def _run(command: str) -> None:
    subprocess.run(command.split(), check=True)
