"""Agents that are off the standard, numbered as in docs/polling.md."""

import asyncio
import subprocess

import pytest
from pysnmp.proto.api import v2c

from netanomd.collect.probe import probe
from netanomd.collect.snmp import interfaces as mib
from netanomd.collect.snmp.agent import SYS_UPTIME
from netanomd.collect.snmp.session import Status
from netanomd.polls import Reason
from tests.support import needs
from tests.support.ber import ODDITIES, reencoded
from tests.support.sites import V2C

RIGHT = pytest.approx(80e6, rel=0.01)
WIDE_IN = mib.WIDE_OCTETS["in"]
QUICK = {"timeout": "250ms", "retries": 1}


def refuse(rig, status, index_of):
    """`index_of` takes the request and its OIDs, and returns an error-index, or None to answer as usual."""
    requests = []

    def edit(protocol, request, response):
        asked = protocol.apiPDU.get_varbinds(request)
        requests.append(request)
        if (index := index_of(request, [tuple(oid) for oid, _ in asked])) is not None:
            protocol.apiPDU.set_error_status(response, status)
            protocol.apiPDU.set_error_index(response, index)
            protocol.apiPDU.set_varbinds(response, asked)

    rig.b.edit_reply = edit
    return requests


def drop(rig, condition):
    requests = refuse(rig, 0, lambda *_: None)
    rig.b.loses_reply = lambda: condition(requests[-1])
    return requests


def is_bulk(request):
    return isinstance(request, v2c.GetBulkRequestPDU)


@pytest.mark.parametrize("how", ["silence", "genErr", "noSuchName", "tooBig", "empty"])
async def test_31_an_agent_that_fails_getbulk_is_walked_with_getnext_from_then_on(rig, how):
    rig.configure(poll=QUICK)
    rig.b.ports |= {n: rig.port(f"vlan{n}") for n in range(10, 16)}
    if how == "silence":
        requests = drop(rig, is_bulk)
    elif how == "empty":
        requests = []
        rig.b.edit_reply = lambda protocol, request, response: (
            requests.append(request) or (is_bulk(request) and protocol.apiPDU.set_varbinds(response, []))
        )
    else:
        status = {"genErr": Status.GEN_ERR, "noSuchName": Status.NO_SUCH_NAME, "tooBig": Status.TOO_BIG}[how]
        requests = refuse(rig, status, lambda request, oids: 0 if is_bulk(request) else None)
    await rig.poll()
    assert await rig.poll() == RIGHT
    assert "GETBULK fails on B" in rig.cycle.warnings[0]
    requests.clear()
    await rig.poller.routers["B"].find_interfaces()
    assert requests
    assert not any(map(is_bulk, requests))


async def test_31_the_probe_says_which_router_fails_getbulk(rig):
    rig.configure(poll=QUICK)
    drop(rig, is_bulk)
    [warning] = [finding for finding in await probe(rig.site.config, rig.site.plan) if finding.result != "ok"]
    assert (warning.router, warning.result, "GETBULK" in warning.detail) == ("B", "warning", True)


@pytest.mark.parametrize("version", ["1", "2c"])
@pytest.mark.parametrize("status", [Status.NO_SUCH_NAME, Status.GEN_ERR])
@pytest.mark.parametrize("index", ["zero", "first", "last", "one less", "beyond"])
async def test_32_a_wrong_error_index_costs_no_good_value(rig, version, status, index):
    def blame(request, oids):
        if (bad := (*mib.IF_DISCONTINUITY, 7)) in oids:
            return {"zero": 0, "first": 1, "last": len(oids), "one less": oids.index(bad), "beyond": 200}[index]
        return None

    rig.b.ports[7].speed = 100e6
    rig.configure(credentials={"default": V2C | {"version": version}})
    refuse(rig, status, blame)
    await rig.poll()
    assert await rig.poll() == RIGHT
    assert rig.poller.routers["B"].readings["B", "toA", "in"].stamp.uptime


@pytest.mark.parametrize("status", [Status.TOO_BIG, Status.NO_SUCH_NAME, Status.GEN_ERR, 99])
async def test_32_an_agent_that_fails_every_get_is_a_gap_after_a_few_requests_and_may_recover(rig, status):
    await rig.poll()
    requests = refuse(rig, status, lambda request, oids: 1 if isinstance(request, v2c.GetRequestPDU) else None)
    assert isinstance(await rig.poll(), Reason)
    assert len(requests) < 30
    refuse(rig, 0, lambda *_: None)
    assert [await rig.poll() for _ in range(3)][-1] == RIGHT
    assert rig.poller.routers["B"].readings["B", "toA", "in"].stamp.uptime


@pytest.mark.parametrize(("version", "column"), [("1", mib.NARROW_OCTETS["in"]), ("2c", WIDE_IN)])
async def test_32_a_counter_that_is_no_such_name_for_a_while_is_asked_for_again(rig, version, column):
    rig.b.ports[7].speed = 100e6 if version == "1" else 10e9
    rig.configure(credentials={"default": V2C | {"version": version}})
    for _ in range(2):
        assert [await rig.poll() for _ in range(4)][-1] == RIGHT
        refuse(rig, Status.NO_SUCH_NAME, lambda request, oids: 1 if (*column, 7) in oids else None)
        assert all(isinstance(result, Reason) for result in [await rig.poll(), await rig.poll()])
        refuse(rig, 0, lambda *_: None)
    assert [await rig.poll() for _ in range(4)][-1] == RIGHT


async def test_32_a_value_that_the_agent_never_has_is_asked_for_ever_more_rarely(rig):
    bad, asked_at = (*mib.IF_DISCONTINUITY, 7), set()
    rig.configure(poll={"port_details": False})
    refuse(rig, Status.NO_SUCH_NAME, lambda request, oids: (asked_at.add(rig.ahead) or 1) if bad in oids else None)
    assert [await rig.poll() for _ in range(20)][1:] == [RIGHT] * 19
    assert sorted(seconds // 300 for seconds in asked_at) == [1, 2, 4, 8, 16]


@pytest.mark.parametrize("how", ["genErr", "cut short", "silence"])
async def test_33_an_agent_that_cannot_take_many_values_at_once_is_asked_for_fewer(rig, how):
    def size(request):
        return len(v2c.apiPDU.get_varbinds(request))

    rig.configure(poll=QUICK)
    if how == "genErr":
        refuse(rig, Status.GEN_ERR, lambda request, oids: 1 if len(oids) > 4 else None)
    elif how == "silence":
        drop(rig, lambda request: size(request) > 4)
    else:
        rig.b.edit_reply = lambda protocol, request, response: protocol.apiPDU.set_varbinds(
            response, protocol.apiPDU.get_varbinds(response)[:4]
        )
    assert [await rig.poll() for _ in range(4)][-2:] == [RIGHT, RIGHT]


def misencode(rig, oddity):
    answer = rig.b.answer
    rig.b.answer = lambda datagram: reencoded(answer(datagram), oddity)


@pytest.mark.parametrize("oddity", ODDITIES)
async def test_34_a_reply_that_is_slightly_off_the_standard_is_read(rig, oddity):
    rig.configure(poll={"retries": 0})
    rig.set_counters(0x90 << 32)  # the top bit of its first byte is set
    misencode(rig, oddity)
    await rig.poll()
    assert [await rig.poll() for _ in range(2)] == [RIGHT] * 2


@pytest.mark.parametrize("oddity", ["padding after it", "long lengths", "padded integers", "opaque counters"])
async def test_34_net_snmp_reads_the_same_value_from_such_a_reply(rig, oddity):
    rig.b.ports[7].octets = lambda: (0x90 << 32, 0)
    misencode(rig, oddity)
    command = [needs.program("snmpget", "snmp"), "-m", "", "-Oqv", "-v2c", "-c", V2C["community"], str(rig.b.endpoint)]
    theirs = await asyncio.to_thread(subprocess.check_output, [*command, ".".join(map(str, (*WIDE_IN, 7)))], text=True)
    await rig.poll()
    assert int(theirs.split()[-1]) == rig.cycle.counters[0] == 0x90 << 32


async def test_34_a_counter_without_any_bytes_is_absent_and_not_zero(rig):
    rig.b.ports[7].speed = 100e6
    misencode(rig, lambda tag, content: b"" if tag == 0x46 else content)
    await rig.poll()
    assert [await rig.poll() for _ in range(2)] == [RIGHT] * 2


async def test_an_agent_without_sysuptime_is_polled_by_our_own_clock(rig):
    refuse(rig, Status.NO_SUCH_NAME, lambda request, oids: len(oids) if SYS_UPTIME in oids else None)
    await rig.poll()
    assert await rig.poll() == RIGHT


async def test_an_agent_that_answers_a_walk_with_the_column_itself_ends_it(rig):
    rig.b.edit_values = lambda values: values.update({mib.IF_NAME: v2c.OctetString("toA")})
    following = rig.b.following
    rig.b.following = lambda oids, oid, count: [oid] if oid == mib.IF_NAME else following(oids, oid, count)
    await rig.poll()
    assert await rig.poll() == RIGHT  # by ifDescr
