"""SNMPv3 against net-snmp's agent on loopback."""

from contextlib import closing

import pytest

from netanomd.collect.poller import Poller
from netanomd.polls import Reason
from netanomd.topology.graph import Link, Topology
from tests.support.processes import free_port, netanomd
from tests.support.servers import snmpd
from tests.support.sites import load_site, write_config

LOOPBACKS = Topology([Link("A", "B", 1, None, "", "lo"), Link("B", "A", 1, None, "", "lo")])
PAIRS = [("MD5", "AES"), ("SHA", "AES"), ("SHA-224", "AES-192"), ("SHA", "AES-256"), ("SHA-256", "AES-256")]
PAIRS += [("SHA-384", "AES"), ("SHA-512", "AES-256"), ("SHA", "AES-256-C"), ("SHA-256", None), (None, None)]


def user(name="poller", auth="SHA-256", privacy="AES", password="auth-secret"):
    """The agent's lines, and our credentials."""
    keys = {"version": "3", "user": name}
    keys |= {"auth_protocol": auth, "auth_password": password} if auth else {}
    keys |= {"privacy_protocol": privacy, "privacy_password": "privacy-secret"} if privacy else {}
    level = "priv" if privacy else "auth" if auth else "noauth"
    return [f"createUser {' '.join(list(keys.values())[1:])}", f"rouser {name} {level}"], keys


def config(folder, port, credentials):
    poll = {"timeout": "1s", "retries": 1}
    return write_config(folder, LOOPBACKS, {"A": f"127.0.0.1:{port}"}, credentials={"default": credentials}, poll=poll)


async def reasons(config_file, poller=None):
    site, own = load_site(config_file), poller or Poller()
    own.configure(site.config, site.plan)
    cycle = await own.poll(0)
    if not poller:
        own.close()
    return [Reason(reason) for reason in cycle.poll.reasons], cycle.counters


async def test_every_protocol_reads_a_counter(tmp_path):
    port, users = free_port(), [user(f"user{n}", *pair) for n, pair in enumerate(PAIRS)]
    with snmpd(tmp_path, [f"agentaddress udp:127.0.0.1:{port}", *(line for lines, _ in users for line in lines)]):
        for _, keys in users:
            with closing(Poller()) as poller:
                assert (await reasons(config(tmp_path, port, keys), poller))[0][1] is Reason.NO_BASELINE, keys
                assert (await reasons(config(tmp_path, port, keys), poller))[1][1] is not None, keys


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"user": "nobody"}, "knows no such user"),
        ({"auth_password": "wrong-secret"}, "auth_password or auth_protocol"),
        ({"auth_protocol": "SHA-512"}, "auth_password or auth_protocol"),
        ({"privacy_password": "wrong-secret"}, "privacy_password or privacy_protocol"),
    ],
)
def test_the_probe_names_bad_credentials_and_shows_no_secret(tmp_path, mistake, cause):
    port, (lines, keys) = free_port(), user()
    with snmpd(tmp_path, [f"agentaddress udp:127.0.0.1:{port}", *lines]):
        result = netanomd("check", "--probe", "--config", config(tmp_path, port, keys | mistake))
    assert result.returncode == 1
    assert "bad-credentials" in result.stdout
    assert cause in result.stdout
    assert "-secret" not in result.stdout + result.stderr


async def test_22_a_new_engine_time_or_id_is_followed_within_the_same_poll(tmp_path):
    port, (lines, keys), poller = free_port(), user(), Poller()
    for engine in ("engineID first", "engineID first\nengineBoots 50", "engineID second", "engineID second"):
        with snmpd(tmp_path, [f"agentaddress udp:127.0.0.1:{port}", engine, *lines]):
            _, counters = await reasons(config(tmp_path, port, keys), poller)
        assert counters[1] is not None, engine
    poller.close()


async def test_23_one_user_name_may_have_a_password_per_router(tmp_path, cleanup):
    routers, credentials = {}, {}
    for name in "AB":
        port, (lines, credentials[name]) = free_port(), user(password=f"secret-of-{name}")
        cleanup.enter_context(snmpd(tmp_path / name, [f"agentaddress udp:127.0.0.1:{port}", *lines]))
        routers[name] = {"address": f"127.0.0.1:{port}", "credentials": name}
    found, _ = await reasons(write_config(tmp_path, LOOPBACKS, routers, credentials=credentials))
    assert found == [Reason.NO_BASELINE] * 2
