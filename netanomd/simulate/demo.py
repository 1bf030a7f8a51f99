"""The real daemon, as a process of its own, against simulated routers and a syslog listener on loopback."""

import asyncio
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from netanomd.alerts.records import Alert, Kind
from netanomd.errors import InputError, RunError
from netanomd.formats.text import printable
from netanomd.formats.units import format_rate
from netanomd.simulate.agent import SimulatedAgent
from netanomd.simulate.backbone import Drain, LiveTraffic, Surge, backbone
from netanomd.store import alerts, facts
from netanomd.store.database import Database
from netanomd.topology.network import Network
from netanomd.topology.readers.table import topology_csv

HEADLINE = "# Written by `netanomd demo`, which replaces this folder's files each time it runs."
COMMUNITY = "demo"
WINDOW = 28
SECONDS_BETWEEN_LOSSES = 4  # the routers take turns to lose their replies for a second
SURGE = "London", "Vienna", 2e9
SURGE_SECONDS = 6
DRAIN = "Amsterdam", "Frankfurt"
DRAIN_SECONDS = 6
RESOLVE_SECONDS = 5.5  # after an anomaly, until its alert has surely resolved
PATIENCE = 120  # seconds for the daemon to learn, on a busy machine

Say = Callable[[str], None]


@dataclass(frozen=True)
class DemoResult:
    config_file: Path
    surge: Surge
    drain: Drain
    alerts: list[Alert]
    replies: int
    lost_replies: int

    @property
    def named(self) -> bool:
        return any(flow.ends == SURGE[:2] for alert in self.alerts for flow in alert.flows)

    @property
    def drain_found(self) -> bool:
        return any(alert.kind is Kind.REROUTE and alert.links[0] in self.drain.links for alert in self.alerts)


class _SyslogListener(asyncio.DatagramProtocol):
    def __init__(self, say: Say) -> None:
        self._say = say

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        line = data.decode(errors="replace").partition(" alert - ")[2]
        self._say(f"  syslog: {printable(line.partition(' confidence=')[0])}")


async def run_demo(folder: Path, say: Say) -> DemoResult:
    _clear(folder)
    network = Network.of(backbone())
    traffic, fates = LiveTraffic(network), list[bool]()

    def loses_reply(turn: int) -> bool:
        fates.append(int(time.time()) % (SECONDS_BETWEEN_LOSSES * len(agents)) == SECONDS_BETWEEN_LOSSES * turn)
        return fates[-1]

    agents = {name: await SimulatedAgent(traffic.ports(name), COMMUNITY).listen() for name in network.topology.routers}
    for turn, agent in enumerate(agents.values()):
        agent.loses_reply = partial(loses_reply, turn)
    loop = asyncio.get_running_loop()
    listener, _ = await loop.create_datagram_endpoint(lambda: _SyslogListener(say), local_addr=("127.0.0.1", 0))
    config_file, database_file = folder / "netanomd.toml", folder / "netanomd.db"
    (folder / "links.csv").write_text(topology_csv(network.topology))
    config_file.write_text(_config(agents, listener.get_extra_info("sockname")[1]))
    say(f"Simulating {len(agents)} routers, {len(network.rows)} links and {network.flow_count} flows on loopback.")
    with (folder / "daemon.log").open("w") as log:
        command = [sys.executable, "-m", "netanomd", "run", "--config", str(config_file)]
        daemon = await asyncio.create_subprocess_exec(*command, stderr=log)
    try:
        say("The daemon polls them over SNMP every second. It first learns what is normal, in about 25 seconds.")
        await _until_learned(database_file, daemon)
        surge = Surge(*SURGE, start=int(time.time()) + 2, seconds=SURGE_SECONDS)
        traffic.surges.append(surge)
        say(f"Now {format_rate(surge.bps)} more flows from {surge.source} to {surge.destination}.")
        await asyncio.sleep(surge.start + surge.seconds + RESOLVE_SECONDS - time.time())
        drain = Drain(DRAIN, start=int(time.time()) + 1, seconds=DRAIN_SECONDS)
        traffic.drains.append(drain)
        say(f"Now {'–'.join(DRAIN)} is costed out, and the daemon's topology file does not say so.")
        await asyncio.sleep(drain.start + drain.seconds + RESOLVE_SECONDS - time.time())
    finally:
        with suppress(ProcessLookupError):
            daemon.terminate()
        await daemon.wait()
        listener.close()
        for agent in agents.values():
            agent.close()
    with Database.for_user(database_file).transaction() as connection:
        found = alerts.find(connection, alerts.Filter())
    return DemoResult(config_file, surge, drain, found, len(fates), sum(fates))


def _clear(folder: Path) -> None:
    config_file = folder / "netanomd.toml"
    ours = config_file.is_file() and config_file.read_text(errors="replace").startswith(HEADLINE)
    if folder.exists() and not ours and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: it holds something else than an earlier demo; name another --directory")
    folder.mkdir(parents=True, exist_ok=True)
    for suffix in ("", "-wal", "-shm"):
        (folder / f"netanomd.db{suffix}").unlink(missing_ok=True)


def _config(agents: dict[str, SimulatedAgent], syslog_port: int) -> str:
    sections = [
        HEADLINE,
        '[poll]\ninterval = "1s"\ntimeout = "700ms"\nretries = 0',
        f'[credentials.default]\nversion = "2c"\ncommunity = "{COMMUNITY}"',
        '[topology]\nfile = "links.csv"',
        '[store]\nurl = "sqlite:///netanomd.db"',
        f'[syslog]\naddress = "udp://127.0.0.1:{syslog_port}"',
        f"[detector]\nwindow = {WINDOW}",
        *(f'[[routers]]\nname = "{name}"\naddress = "{agent.endpoint}"' for name, agent in agents.items()),
    ]
    return "\n\n".join(sections) + "\n"


async def _until_learned(database_file: Path, daemon: asyncio.subprocess.Process) -> None:
    def learned() -> bool:
        with suppress(RunError), Database.for_user(database_file).transaction() as connection:
            health = facts.load_health(connection)
            return bool(health and not health.polls_to_learn)
        return False

    deadline = time.monotonic() + PATIENCE
    while daemon.returncode is None and time.monotonic() < deadline:
        await asyncio.sleep((0.6 - time.time()) % 1)  # between polls, so as not to delay a reply
        if learned():
            return
    raise RunError(f"the daemon did not get going; see {database_file.with_name('daemon.log')}")
