"""The installed daemon, net-snmp's agents and rsyslog, with real packets forwarded over three routers."""

import pytest

from tests.support import needs
from tests.support.daemons import Watcher
from tests.support.lab import Lab
from tests.support.processes import netanomd, records, wait_for
from tests.support.servers import rsyslog
from tests.support.sites import V2C, topology_of, write_config

BACKGROUND, SURGE = 1e6, 20e6
V3 = {"version": "3", "user": "poller", "auth_protocol": "sha256", "auth_password": {"file": "auth"}}
V3 |= {"privacy_protocol": "aes128", "privacy_password": "privacy-s3cret"}


def build_line_of_three(lab):
    for n in (1, 2, 3):
        lab.add_router(n)
        lab.add_host(n)
    lab.join(("r1", "tor2", "10.1.12.1/24"), ("r2", "tor1", "10.1.12.2/24"))
    lab.join(("r2", "tor3", "10.1.23.2/24"), ("r3", "tor2", "10.1.23.3/24"))
    lab.ip("r1", "route add 10.2.0.0/16 via 10.1.12.2")
    lab.ip("r2", "route add 10.2.1.0/24 via 10.1.12.1", "route add 10.2.3.0/24 via 10.1.23.3")
    lab.ip("r3", "route add 10.2.0.0/16 via 10.1.23.2")
    lab.start_snmpd(1, [f"rocommunity {V2C['community']}"])
    for n in (2, 3):
        lab.start_snmpd(n, ["createUser poller SHA-256 auth-s3cret AES privacy-s3cret", "rouser poller priv"])


def test_a_surge_from_end_to_end_is_one_alert_in_syslog_and_in_the_database(tmp_path, cleanup):
    lab = Lab(tmp_path, cleanup)
    build_line_of_three(lab)
    set_rate = {n: lab.start_traffic(n, {m: BACKGROUND for m in (1, 2, 3) if m != n}) for n in (1, 2, 3)}
    syslog = cleanup.enter_context(rsyslog(tmp_path, 'input(type="imtcp" port="514")', lab.inside("noc")))
    (tmp_path / "auth").write_text("auth-s3cret\n")
    config = write_config(
        tmp_path,
        topology_of("r1-r2", "r2-r3"),
        {f"r{n}": {"address": f"10.99.{n}.2", "credentials": "default" if n == 1 else "v3"} for n in (1, 2, 3)},
        credentials={"default": V2C, "v3": V3},
        poll={"interval": "1s", "retries": 0},
        syslog={"address": "tcp://127.0.0.1:514"},
        detector={"window": 16, "min_size": SURGE / 4},  # a busy test machine sends in fits and starts
        log={"level": "debug"},
    )
    assert netanomd("check", "--probe", "--config", config, prefix=lab.inside("noc")).returncode == 0
    daemon, watcher = lab.start("noc", needs.program("netanomd"), "run", "--config", config), Watcher(tmp_path)
    watcher.wait_learned()

    with lab.dropping_replies(2), lab.dropping_replies(3):
        health = watcher.wait_until(lambda health: health.reasons == {"measured": 1, "stand-in": 1, "timeout": 2})
        assert [trouble.router for trouble in health.troubles] == ["r2", "r3"]
        watcher.wait_polls(2)
    watcher.wait_until(lambda health: health.reasons == {"measured": 4})
    set_rate[1](3, BACKGROUND + SURGE)
    watcher.wait_polls(6)
    set_rate[1](3, BACKGROUND)
    wait_for(lambda: any("event=resolved id=" in line for line in syslog()), "the alert to resolve")
    daemon.terminate()
    assert daemon.wait() == 0

    [alert] = records("alerts", "--config", config)
    [flow] = alert["flows"]
    assert (alert["kind"], alert["state"]) == ("flow", "resolved")
    assert (flow["source"], flow["destination"], flow["path"]) == ("r1", "r3", ["r1>r2", "r2>r3"])
    assert flow["peak_bps"] == pytest.approx(SURGE, rel=0.25)
    about_alerts = [line.partition("|")[2] for line in syslog() if "kind=router-unreachable" not in line]
    assert about_alerts[0].startswith("event=opened id=1 kind=flow")
    assert all(" id=1 " in line and "flows=r1>r3" in line for line in about_alerts)
    assert ",timeout," in netanomd("export", "--values", "reasons", "--config", config).stdout
    for written in (tmp_path / "noc.log", tmp_path / "syslog.txt", watcher.path):
        assert b"s3cret" not in written.read_bytes()
