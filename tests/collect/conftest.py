"""Two simulated routers, A and B, polled over real SNMP on loopback, on a clock that can jump ahead."""

import time
from types import SimpleNamespace

import pytest

from netanomd.collect import poller
from netanomd.collect.poller import Poller
from netanomd.collect.snmp import engine
from netanomd.polls import Reason
from netanomd.simulate.agent import Port, SimulatedAgent
from tests.support.sites import V2C, load_site, topology_of, write_config


class Agent(SimulatedAgent):
    """A simulated agent with a hook for each place where real agents go wrong."""

    def __init__(self, ports):
        super().__init__(ports, V2C["community"])
        self.edit_values = lambda values: None
        self.edit_reply = lambda protocol, request, response: None
        self.reply_sizes = []

    def values(self):
        self.edit_values(values := super().values())
        return values

    def fill(self, protocol, request, response):
        super().fill(protocol, request, response)
        self.edit_reply(protocol, request, response)

    def answer(self, datagram):
        self.reply_sizes.append(len((reply := super().answer(datagram)) or b""))
        return reply

    def hide(self, *columns):
        def edit(values):
            for oid in [oid for oid in values if oid[:-1] in columns]:
                del values[oid]

        self.edit_values = edit


class Rig:
    RATE = 80e6  # bit/s, the rate at which every counter runs

    def __init__(self, folder):
        self.folder, self.ahead, self.poller = folder, 0.0, Poller()
        self.offset = 10 * 2**32  # octets, added to every counter
        self._started = time.monotonic()

    def monotonic(self):
        return time.monotonic() + self.ahead

    def octets(self):
        return self.offset + self.RATE / 8 * (self.monotonic() - self._started)

    def set_counters(self, octets):
        self.offset += octets - self.octets()

    def port(self, name, speed=10e9):
        return Port(name, lambda: (self.octets(), self.octets()), speed)

    async def start(self, host="127.0.0.1"):
        self.a = await Agent({1: self.port("lo"), 2: self.port("toB")}).listen(host)
        self.b = await Agent({1: self.port("lo"), 7: self.port("toA")}).listen(host)
        self.configure()

    def configure(self, b=(), poll=(), **sections):
        routers = {"A": self.a.endpoint, "B": {"address": str(self.b.endpoint), **dict(b)}}
        poll = {"timeout": "1s", "retries": 1, "stand_in": False, **dict(poll)}
        self.config_file = write_config(self.folder, topology_of("A-B"), routers, poll=poll, **sections)
        self.site = load_site(self.config_file)
        self.poller.configure(self.site.config, self.site.plan)

    def advance(self, seconds):
        self.ahead += seconds
        self.a.booted -= seconds
        self.b.booted -= seconds

    async def poll(self, row="A>B", after=300):
        """Moves the clock on and polls. Returns the rate of that row, or the reason for its gap."""
        self.advance(after)
        self.cycle = await self.poller.poll(round(self.ahead))
        return self.result(row)

    def result(self, row):
        index = self.site.network.rows.index(row)
        return float(self.cycle.poll.rates[index]) if self.cycle.poll.observed[index] else self.reason(row)

    def reason(self, row):
        return Reason(self.cycle.poll.reasons[self.site.network.rows.index(row)])

    @property
    def troubles(self):
        return "\n".join(f"{t.router} {t.interface}: {t.cause}" for t in self.cycle.troubles)


@pytest.fixture
async def rig(tmp_path, monkeypatch, request):
    rig = Rig(tmp_path)
    monkeypatch.setattr(engine, "time", SimpleNamespace(monotonic=rig.monotonic))
    monkeypatch.setattr(poller, "monotonic", rig.monotonic)
    await rig.start(getattr(request, "param", "127.0.0.1"))
    yield rig
    for part in (rig.poller, rig.a, rig.b):
        part.close()
