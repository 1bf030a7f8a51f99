"""Two of net-snmp's agents with one SNMPv3 engine ID, as cloned configs give, and with different boots."""

from contextlib import closing

import pytest

from netanomd.collect.poller import Poller
from netanomd.collect.probe import probe
from netanomd.collect.snmp.engine import Engine
from netanomd.topology.graph import Link, Topology
from tests.support.processes import free_port
from tests.support.servers import snmpd
from tests.support.sites import load_site, write_config

pytestmark = pytest.mark.slow
LOOPBACKS = Topology([Link("A", "B", 1, None, "", "lo"), Link("B", "A", 1, None, "", "lo")])
USER = {"version": "3", "user": "poller", "auth_protocol": "SHA", "auth_password": "auth-secret"}
USER |= {"privacy_protocol": "AES", "privacy_password": "privacy-secret"}


async def test_35_cloned_routers_are_both_read_without_a_retry_and_named(tmp_path, cleanup, monkeypatch):
    routers = {name: f"127.0.0.1:{free_port()}" for name in "AB"}
    for boots, (name, address) in enumerate(routers.items()):
        lines = [f"agentaddress udp:{address}", "engineID clone", f"engineBoots {1 + 70 * boots}"]
        lines += ["createUser poller SHA auth-secret AES privacy-secret", "rouser poller priv"]
        cleanup.enter_context(snmpd(tmp_path / name, lines))
    poll = {"retries": 0, "port_details": False}
    site = load_site(write_config(tmp_path, LOOPBACKS, routers, credentials={"default": USER}, poll=poll))
    with closing(Poller()) as poller:
        poller.configure(site.config, site.plan)
        await poller.poll(0)
        sent, send = [], Engine.send
        monkeypatch.setattr(Engine, "send", lambda *arguments: sent.append(send(*arguments)))
        cycles = [await poller.poll(0) for _ in range(5)]
    assert [cycle.counters.count(None) for cycle in cycles] == [0] * 5
    assert len(sent) == 10
    [warning] = cycles[-1].warnings
    assert "the same SNMPv3 engine ID" in warning
    findings = await probe(site.config, site.plan)
    assert [(each.router, each.result) for each in findings if each.detail == warning] == [(n, "warning") for n in "AB"]
