import asyncio
import socket
import sys

import pytest

from netanomd.collect.counters import Meter, Reading, Stamp
from netanomd.collect.probe import probe
from netanomd.polls import Reason
from tests.support.sites import V2C, load_site, topology_of, write_config

RIGHT = pytest.approx(80e6, rel=0.01)


@pytest.mark.parametrize("rig", ["127.0.0.1", "::1"], indirect=True)
async def test_the_second_poll_gives_rates(rig):
    assert await rig.poll() is Reason.NO_BASELINE
    assert await rig.poll() == RIGHT
    assert rig.troubles == ""


async def test_a_config_that_names_gufo_is_polled_without_it(rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "gufo", None)
    rig.configure(poll={"library": "gufo"})
    await rig.poll()
    assert await rig.poll() == RIGHT


async def test_a_host_name_is_looked_up(rig):
    rig.configure(b={"address": f"localhost:{rig.b.endpoint.port}"})
    await rig.poll()
    assert await rig.poll() == RIGHT


async def test_the_sender_stands_in_for_a_silent_receiver(rig):
    rig.configure(poll={"stand_in": True})
    await rig.poll()
    rig.b.loses_reply = lambda: True
    assert await rig.poll() == RIGHT
    assert rig.reason("A>B") is Reason.STAND_IN
    assert rig.troubles.startswith("B None: timeout: no reply from 127.0.0.1")


async def test_edge_interfaces_add_up_and_a_tunnel_is_a_row_of_its_own(rig):
    rig.b.ports |= {n: rig.port(name) for n, name in enumerate(["c1", "c2", "lsp"], 10)}
    rig.configure(b={"edge_interfaces": ["c1", "c2"], "flow_interfaces": {"lsp": "A"}})
    await rig.poll()
    assert await rig.poll("flow:B>A") == RIGHT
    assert rig.result("in:B") == rig.result("out:B") == pytest.approx(160e6, rel=0.01)


async def test_a_link_that_is_down_says_so_and_its_first_part_interval_is_a_gap(rig):
    await rig.poll()
    rig.b.ports[7].up = False
    assert await rig.poll() is Reason.LINK_DOWN
    rig.b.ports[7].up = True
    assert [await rig.poll(), await rig.poll()] == [Reason.NO_BASELINE, RIGHT]


async def test_a_reload_costs_an_unchanged_router_no_sample(rig):
    await rig.poll()
    rig.configure(b={"edge_interfaces": ["lo"]})
    assert await rig.poll("B>A") == RIGHT


async def test_a_live_router_is_read_before_any_of_many_dead_ones_has_timed_out(rig, cleanup):
    silent = cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    silent.bind(("127.0.0.1", 0))
    dead = {f"dead{n}": f"127.0.0.1:{silent.getsockname()[1]}" for n in range(120)}
    topology = topology_of("A-B", *(f"{name}-B" for name in dead))
    routers = dead | {"A": rig.a.endpoint}
    site = load_site(write_config(rig.folder, topology, routers, poll={"timeout": "60s"}, detector={"method": "paper"}))
    rig.poller.configure(site.config, site.plan)
    cycle = asyncio.create_task(rig.poller.poll(0))
    async with asyncio.timeout(30):
        while not rig.poller.routers["A"].readings:
            await asyncio.sleep(0.02)
    assert not any(router.failure for router in rig.poller.routers.values())
    cycle.cancel()


async def test_a_cycle_ends_within_the_interval_however_long_the_timeout(rig):
    rig.configure(poll={"interval": "1s", "timeout": "1h"})
    rig.b.loses_reply = lambda: True
    assert await asyncio.wait_for(rig.poll(after=1), 30) is Reason.TIMEOUT


@pytest.mark.parametrize("spoil", [lambda r: [r[:20], b"\xff" * 50, b"", r], lambda r: [r, r, r]])
async def test_garbage_and_duplicates_beside_the_reply_change_nothing(rig, spoil):
    def answer_badly(data, address):
        for datagram in spoil(rig.b.answer(data)):
            rig.b.transport.sendto(datagram, address)

    rig.b.datagram_received = answer_badly
    await rig.poll()
    assert await rig.poll() == RIGHT


async def test_a_reply_from_the_last_poll_is_not_taken_for_this_one(rig):
    await rig.poll()
    held = []
    rig.b.datagram_received = lambda data, address: held.append((rig.b.answer(data), address))
    assert await rig.poll() is Reason.TIMEOUT
    rig.b.datagram_received = lambda *_: rig.b.transport.sendto(*held[0])
    assert await rig.poll() is Reason.TIMEOUT


async def test_the_probe_tells_a_timeout_from_an_unknown_interface(rig):
    credentials = {"default": V2C, "wrong": V2C | {"community": "guess"}}
    rig.a.ports[2].name = "to-B"
    rig.configure(b={"credentials": "wrong"}, credentials=credentials)
    unknown, silent = await probe(rig.site.config, rig.site.plan)
    assert (unknown.router, unknown.result) == ("A", "unknown-interface")
    assert "did you mean 'to-B'" in unknown.detail
    assert (silent.router, silent.result) == ("B", "timeout")
    assert "a wrong community" in silent.detail


def test_routers_that_are_read_late_give_the_rates_of_the_same_interval():
    def octets(seconds):  # the rate climbs steadily, by 8 Mbit/s each poll
        return round(2**40 + 1e6 * seconds**2 / 600)

    def third_rate(late):
        meter = Meter(300)
        for start in (0, 300, 600, 900):
            sample = meter.take(Reading(Stamp(start + late, start + late), 1, octets(start + late)), start)
        return sample.rate

    assert [third_rate(0), third_rate(30)] == pytest.approx([20e6, 20e6], rel=1e-6)
