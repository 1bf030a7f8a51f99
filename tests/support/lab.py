"""Routers and hosts in network namespaces, with real packets between them. Nothing leaves these namespaces."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support import needs
from tests.support.processes import running
from tests.support.servers import snmpd

NO_COUNTER_CACHE = ["1.3.6.1.4.1.8072.1.5.3.1.2.1.3.6.1.2.1.2.2", "i", "0"]
SYSCTLS = ["ipv4/ip_forward=1", "ipv4/conf/all/rp_filter=0", "ipv4/conf/default/rp_filter=0"]
SYSCTLS += ["ipv4/fib_multipath_hash_policy=1", "ipv6/conf/default/disable_ipv6=1"]


class Lab:
    """Router rN has the address 10.99.N.2 towards the namespace `noc`, and a host hN at 10.2.N.2 on `cust`."""

    def __init__(self, folder, cleanup):
        needs.namespaces()
        self.folder, self._cleanup = folder, cleanup
        self.add("noc")

    def inside(self, name):
        return [needs.program("ip"), "netns", "exec", self._namespace(name)]

    def run(self, name, *command, **options):
        result = subprocess.run([*self.inside(name), *map(str, command)], capture_output=True, text=True, **options)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def ip(self, name, *lines):
        return self.run(name, needs.program("ip"), "-batch", "-", input="\n".join(lines))

    def start(self, name, *command, **options):
        return self._cleanup.enter_context(
            running([*self.inside(name), *command], self.folder / f"{name}.log", **options)
        )

    def add(self, name):
        subprocess.run([needs.program("ip"), "netns", "add", self._namespace(name)], check=True)
        self._cleanup.callback(subprocess.run, [needs.program("ip"), "netns", "del", self._namespace(name)])
        self.ip(name, "link set lo up")
        self.run(name, "sh", "-c", "; ".join("echo {1} > /proc/sys/net/{0}".format(*s.split("=")) for s in SYSCTLS))

    def join(self, one, other):
        """Each end is a namespace, an interface, and its address or None."""
        self.ip(one[0], f"link add {one[1]} type veth peer name {other[1]} netns {self._namespace(other[0])}")
        for name, interface, address in (one, other):
            self.ip(name, *([f"addr add {address} dev {interface}"] if address else []), f"link set {interface} up")

    def add_router(self, n):
        self.add(f"r{n}")
        self.join(("noc", f"r{n}", f"10.99.{n}.1/30"), (f"r{n}", "mgmt", f"10.99.{n}.2/30"))

    def add_host(self, n):
        self.add(f"h{n}")
        self.join((f"r{n}", "cust", f"10.2.{n}.1/24"), (f"h{n}", "eth0", f"10.2.{n}.2/24"))
        self.ip(f"h{n}", f"route add default via 10.2.{n}.1")

    def start_snmpd(self, n, lines):
        lines = ["agentaddress udp:161", "rwcommunity setup 127.0.0.1", *lines]
        self._cleanup.enter_context(snmpd(self.folder / f"r{n}", lines, self.inside(f"r{n}")))
        snmpset = [needs.program("snmpset", "snmp"), "-v2c", "-c", "setup", "127.0.0.1", *NO_COUNTER_CACHE]
        self.run(f"r{n}", *snmpset, env=os.environ | {"MIBS": ""})

    def start_traffic(self, n, rates):
        """`rates` is bit/s by the number of the other host. Returns a function that changes one of them."""
        process = self.start(f"h{n}", sys.executable, Path(__file__).with_name("host.py"), stdin=subprocess.PIPE)

        def set_rate(other, bps):
            os.write(process.stdin.fileno(), f"10.2.{other}.2 {bps}\n".encode())

        for other, bps in rates.items():
            set_rate(other, bps)
        return set_rate

    @contextmanager
    def dropping_replies(self, n):
        rules = "table ip lab { chain out { type filter hook output priority 0; udp sport 161 drop; }; }"
        self.run(f"r{n}", needs.program("nft", "nftables"), rules)
        yield
        self.run(f"r{n}", needs.program("nft"), "delete table ip lab")

    def _namespace(self, name):
        return f"netanomd-{os.getpid()}-{name}"
