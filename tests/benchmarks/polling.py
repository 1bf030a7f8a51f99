"""Polls real snmpd agents with six interfaces each, on the loopback of a namespace of its own.

python -m tests.benchmarks.polling [ROUTERS ...]
"""

from tests.benchmarks.common import report  # isort: skip

import asyncio
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from netanomd.collect.poller import Poller
from netanomd.topology.graph import Link, Topology
from tests.support import needs
from tests.support.processes import fetch, wait_for
from tests.support.servers import snmp_exporter
from tests.support.sites import V2C, load_site, write_config

FIRST_PORT, INTERFACES, CYCLES, MOST_PROCESSES = 20_000, 6, 2, 300
V3 = {"version": "3", "user": "poller", "auth_protocol": "sha256", "auth_password": "auth-secret"}
V3 |= {"privacy_protocol": "aes128", "privacy_password": "privacy-secret"}
EXPORTER_V3 = {"username": "poller", "security_level": "authPriv", "password": "auth-secret", "auth_protocol": "SHA256"}
EXPORTER_V3 |= {"priv_protocol": "AES", "priv_password": "privacy-secret"}
MODULES = "system_mib,interface,ifTable,ifXTable,vacm_conf,usmConf,snmpEngine"


def start_agents(folder, count, cleanup):
    """Each has an engine ID of its own. Beyond 300 they serve several ports each: 3,000 idle ones fill two cores."""
    environment = os.environ | {"MIBS": "", "MIBDIRS": "", "SNMP_PERSISTENT_DIR": str(folder / "persist")}
    for n in range(min(count, MOST_PROCESSES)):
        ports = ",".join(f"udp:127.0.0.1:{FIRST_PORT + k}" for k in range(n, count, MOST_PROCESSES))
        lines = [
            f"agentaddress {ports}",
            f"engineID router{n}",
            f"rocommunity {V2C['community']}",
        ]
        lines += [
            "createUser poller SHA-256 auth-secret AES privacy-secret",
            "rouser poller priv",
            "dontLogTCPWrappersConnects yes",
        ]
        (config := folder / f"agent{n}.conf").write_text("\n".join([*lines, "[snmp] noPersistentSave yes\n"]))
        command = [needs.program("snmpd"), "-f", "-C", "-c", config, "-I", MODULES, "-Lf", "/dev/null"]
        cleanup.callback(cleanup.enter_context(subprocess.Popen(command, env=environment)).kill)
    wait_for(lambda: len(Path("/proc/net/udp").read_text().splitlines()) > count, "the agents", 600)


def dropped():
    names, values = (
        line.split() for line in Path("/proc/net/snmp").read_text().splitlines() if line.startswith("Udp:")
    )
    return int(values[names.index("RcvbufErrors")])


async def ours(folder, count, version, library):
    hops = [(n, (n + step) % count, step) for n in range(count) for step in range(1, INTERFACES // 2 + 1)]
    ends = [end for a, b, k in hops for end in ((a, b, f"a{k}", f"b{k}"), (b, a, f"b{k}", f"a{k}"))]
    topology = Topology(Link(f"r{a}", f"r{b}", 1, None, near, far) for a, b, near, far in ends)
    (folder / "flows.csv").write_text("source,destination\nr0,r1\n")
    sections = {"credentials": {"default": V3 if version == "3" else V2C}, "poll": {"library": library}}
    routers = {f"r{n}": f"127.0.0.1:{FIRST_PORT + n}" for n in range(count)}
    site = load_site(
        write_config(folder, topology, routers, topology={"file": "links.csv", "flows": "flows.csv"}, **sections)
    )
    with closing(Poller()) as poller:
        started, drops = time.perf_counter(), dropped()
        poller.configure(site.config, site.plan)
        await asyncio.gather(*(router.find_interfaces() for router in poller.routers.values()))
        start_up = time.perf_counter() - started
        for _ in range(2):
            await poller.poll(0)
        cpu, cycles = time.process_time(), [await poller.poll(0) for _ in range(CYCLES)]
        figures = {"cycle": max(cycle.seconds for cycle in cycles), "cpu": (time.process_time() - cpu) / CYCLES}
    unread = sum(octets is None for cycle in cycles for octets in cycle.counters)
    report(f"{library} v{version}, {count}", start_up=start_up, **figures, unread=unread, dropped=dropped() - drops)


def exporter(folder, count, version):
    module = (
        {"version": 3, "auth": EXPORTER_V3}
        if version == "3"
        else {"version": 2, "auth": {"community": V2C["community"]}}
    )

    def cpu():
        return float(
            next(line for line in fetch(port, "/metrics")[1].splitlines() if line.startswith("process_cpu")).split()[1]
        )

    with snmp_exporter(folder, module) as port, ThreadPoolExecutor(50) as pool:
        before, started = cpu(), time.perf_counter()
        replies = list(pool.map(lambda n: fetch(port, f"/snmp?target=127.0.0.1:{FIRST_PORT + n}")[1], range(count)))
        unread = sum('ifName="a1"' not in reply for reply in replies)
        report(f"exporter v{version}, {count}", cycle=time.perf_counter() - started, cpu=cpu() - before, unread=unread)


def main(counts):
    pairs = [
        f"link add a{k} type veth peer name b{k}\nlink set a{k} up\nlink set b{k} up"
        for k in range(1, INTERFACES // 2 + 1)
    ]
    subprocess.run(
        [needs.program("ip"), "-batch", "-"], input="\n".join(["link set lo up", *pairs]), text=True, check=True
    )
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    for count in counts:
        with ExitStack() as cleanup:
            start_agents(folder := Path(cleanup.enter_context(tempfile.TemporaryDirectory())), count, cleanup)
            for version in ("2c", "3"):
                for library in ("pysnmp", "gufo"):
                    asyncio.run(ours(folder, count, version, library))
                exporter(folder, count, version)


if "--inside" in sys.argv:
    main([int(word) for word in sys.argv[2:]] or [300, 3000])
else:
    sys.exit(subprocess.call(["unshare", "--net", sys.executable, "-m", __spec__.name, "--inside", *sys.argv[1:]]))
