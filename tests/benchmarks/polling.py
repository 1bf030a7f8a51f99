"""Polls real snmpd agents with six interfaces each, on the loopback of a namespace of its own.

python -m tests.benchmarks.polling [ROUTERS ...]

The interfaces carry traffic and the polls are an interval apart, so that each counter gives a rate, as in service.
netanomd and snmp_exporter read the same columns: the octets alone, and then with the ports' details. They take turns,
so that both meet the same load on the machine, and each is charged all its CPU from its first cycle to its last. On a
busy machine, set POLL_INTERVAL to more seconds, so that no cycle is cut short.
"""

from tests.benchmarks.common import report  # isort: skip

import asyncio
import os
import resource
import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import product
from pathlib import Path
from statistics import median

from netanomd.collect.poller import Poller
from netanomd.collect.ports import POLLS_BETWEEN_ALIASES
from netanomd.topology.graph import Link, Topology
from tests.support import needs
from tests.support.processes import fetch, wait_for
from tests.support.servers import snmp_exporter
from tests.support.sites import V2C, load_site, write_config

FIRST_PORT, INTERFACES, MOST_PROCESSES = 20_000, 6, 300
WARM_UP, CYCLES = 3, POLLS_BETWEEN_ALIASES
SHORTEST_INTERVAL = 4  # seconds; snmpd caches its counters for three
V3 = {"version": "3", "user": "poller", "auth_protocol": "sha256", "auth_password": "auth-secret"}
V3 |= {"privacy_protocol": "aes128", "privacy_password": "privacy-secret"}
EXPORTER_V3 = {"username": "poller", "security_level": "authPriv", "password": "auth-secret", "auth_protocol": "SHA256"}
EXPORTER_V3 |= {"priv_protocol": "AES", "priv_password": "privacy-secret"}
DETAILS = {"ifHighSpeed": "31.1.1.1.15", "ifOutDiscards": "2.2.1.19", "ifHCInUcastPkts": "31.1.1.1.7"}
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


def send_frames():
    names = [f"{side}{k}" for side in "ab" for k in range(1, INTERFACES // 2 + 1)]
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sock:
        while True:
            for name in names:
                sock.sendto(bytes(1000), (name, 0))
            time.sleep(0.5)


def dropped():
    names, values = (
        line.split() for line in Path("/proc/net/snmp").read_text().splitlines() if line.startswith("Udp:")
    )
    return int(values[names.index("RcvbufErrors")])


def ring_site(folder, count, version, details):
    hops = [(n, (n + step) % count, step) for n in range(count) for step in range(1, INTERFACES // 2 + 1)]
    ends = [end for a, b, k in hops for end in ((a, b, f"a{k}", f"b{k}"), (b, a, f"b{k}", f"a{k}"))]
    topology = Topology(Link(f"r{a}", f"r{b}", 1, None, near, far) for a, b, near, far in ends)
    (folder / "flows.csv").write_text("source,destination\nr0,r1\n")
    interval = int(os.environ.get("POLL_INTERVAL", max(SHORTEST_INTERVAL, count // 200)))
    poll = {"interval": f"{interval}s", "port_details": details}
    sections = {"credentials": {"default": V3 if version == "3" else V2C}, "poll": poll, "detector": {"window": 24}}
    routers = {f"r{n}": f"127.0.0.1:{FIRST_PORT + n}" for n in range(count)}
    return load_site(
        write_config(folder, topology, routers, topology={"file": "links.csv", "flows": "flows.csv"}, **sections)
    )


def exporter_module(version):
    if version == "3":
        return {"version": 3, "auth": EXPORTER_V3}
    return {"version": 2, "auth": {"community": V2C["community"]}}


def exporter_cpu(port):
    lines = fetch(port, "/metrics")[1].splitlines()
    return float(next(line for line in lines if line.startswith("process_cpu")).split()[1])


def scrape_all(port, count):
    """Returns the seconds that it took, and how many routers were not read."""
    started = time.perf_counter()
    with ThreadPoolExecutor(50) as pool:
        replies = list(pool.map(lambda n: fetch(port, f"/snmp?target=127.0.0.1:{FIRST_PORT + n}")[1], range(count)))
    return time.perf_counter() - started, sum('ifName="a1"' not in reply for reply in replies)


async def take_turns(poller, port, count, interval, rounds):
    """Returns the figures of netanomd and of snmp_exporter. netanomd polls in this thread alone."""
    cycles, scrapes, theirs = [], [], await asyncio.to_thread(exporter_cpu, port)
    ours, started = time.thread_time(), time.monotonic()
    for done in range(rounds):
        cycle = await poller.poll(int(time.time()))
        cycles.append((cycle.seconds, int((~cycle.poll.observed).sum())))
        await asyncio.sleep(started + (done + 0.4) * interval - time.monotonic())
        scrapes.append(await asyncio.to_thread(scrape_all, port, count))
        await asyncio.sleep(started + (done + 1) * interval - time.monotonic())
    ours, theirs = time.thread_time() - ours, exporter_cpu(port) - theirs
    return [
        {
            "cycle": median(seconds for seconds, _ in turns),
            "cpu_ms_per_router": 1000 * cpu / rounds / count,
            "gaps": sum(gaps for _, gaps in turns),
        }
        for turns, cpu in ((cycles, ours), (scrapes, theirs))
    ]


async def compare(folder, count, version, details):
    site, more = ring_site(folder, count, version, details), DETAILS if details else {}
    with closing(Poller()) as poller, snmp_exporter(folder, exporter_module(version), more=more) as port:
        started, drops = time.perf_counter(), dropped()
        poller.configure(site.config, site.plan)
        await asyncio.gather(*(router.find_interfaces() for router in poller.routers.values()))
        start_up = time.perf_counter() - started
        await take_turns(poller, port, count, site.config.interval, WARM_UP)
        ours, theirs = await take_turns(poller, port, count, site.config.interval, CYCLES)
    report("  netanomd", start_up=start_up, **ours, dropped=dropped() - drops)
    report("  snmp_exporter", **theirs, times_netanomd=theirs["cpu_ms_per_router"] / ours["cpu_ms_per_router"])


def main(counts):
    pairs = [
        f"link add a{k} type veth peer name b{k}\nlink set a{k} up\nlink set b{k} up"
        for k in range(1, INTERFACES // 2 + 1)
    ]
    subprocess.run(
        [needs.program("ip"), "-batch", "-"], input="\n".join(["link set lo up", *pairs]), text=True, check=True
    )
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    threading.Thread(target=send_frames, daemon=True).start()
    for count in counts:
        with ExitStack() as cleanup:
            start_agents(folder := Path(cleanup.enter_context(tempfile.TemporaryDirectory())), count, cleanup)
            for version, details in product(("2c", "3"), (False, True)):
                print(f"{count} routers, SNMPv{version}, {'with port details' if details else 'octets alone'}")
                asyncio.run(compare(folder, count, version, details))


if __name__ == "__main__":
    if "--inside" in sys.argv:
        sys.exit(main([int(word) for word in sys.argv[2:]] or [300, 3000]))
    sys.exit(subprocess.call(["unshare", "--net", sys.executable, "-m", __spec__.name, "--inside", *sys.argv[1:]]))
