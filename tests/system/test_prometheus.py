"""Prometheus at both ends: as the source of counters, and as the watcher of netanomd."""

import json
import re
import signal
import socket
import subprocess

import pytest

from netanomd.topology.graph import Link, Topology
from tests.support import needs
from tests.support.daemons import Watcher
from tests.support.lab import Lab
from tests.support.processes import accepts, fetch, free_port, netanomd, records, wait_for
from tests.support.servers import prometheus, snmp_exporter
from tests.support.sites import V2C, write_config


def test_counters_come_from_snmpd_through_the_exporter_and_a_missed_scrape_is_a_gap(tmp_path, cleanup):
    lab = Lab(tmp_path, cleanup)
    lab.add_router(1)
    lab.add_host(1)
    lab.start_snmpd(1, [f"rocommunity {V2C['community']}"])
    lab.ip("r1", "route add blackhole 10.2.9.0/24")
    lab.start_traffic(1, {9: 8e6})
    inside = lab.inside("noc")
    cleanup.enter_context(snmp_exporter(tmp_path, {"version": 2, "auth": {"community": V2C["community"]}}, inside))
    relabel = [{"source_labels": ["__address__"], "target_label": name} for name in ("__param_target", "instance")]
    relabel.append({"target_label": "__address__", "replacement": "127.0.0.1:9116"})
    job = {"job_name": "snmp", "metrics_path": "/snmp", "scrape_interval": "500ms", "relabel_configs": relabel}
    cleanup.enter_context(
        prometheus(tmp_path, {"scrape_configs": [job | {"static_configs": [{"targets": ["10.99.1.2"]}]}]}, inside)
    )
    config = write_config(
        tmp_path,
        Topology([Link("host", "r1", 1, None, "", "cust"), Link("r1", "host", 1, None, "cust", "")]),
        {"r1": "10.99.1.2"},
        credentials={},
        poll={"interval": "2s", "source": "prometheus"},
        prometheus={"url": "http://127.0.0.1:9090", "scrape_interval": "500ms", "labels": {"job": "snmp"}},
    )
    lab.start("noc", needs.program("netanomd"), "run", "--config", config)
    watcher = Watcher(tmp_path)
    watcher.wait_until(lambda health: health.reasons == {"measured": 2})
    watcher.wait_polls(3)
    probed = records("check", "--probe", "--config", config, prefix=inside)
    assert [(row["router"], row["result"]) for row in probed] == [("r1", "ok")]
    with lab.dropping_replies(1):
        assert watcher.wait_until(lambda health: health.reasons == {"missing": 2}).unreachable == ["r1"]
    watcher.wait_until(lambda health: health.reasons == {"measured": 2})
    cells = [line.split(",")[1] for line in netanomd("export", "--config", config).stdout.splitlines()[1:]]
    rates = sorted(float(cell) for cell in cells if cell)
    assert rates[len(rates) // 2] == pytest.approx(8e6, rel=0.1)


def test_the_metrics_pass_promtool_and_the_sample_rules_use_only_those(stage):
    port, promtool = free_port(socket.SOCK_STREAM), needs.program("promtool", "prometheus")
    stage.configure(web={"listen": f"127.0.0.1:{port}"})
    stage.start()
    stage.wait_until(lambda health: health.observed)
    metrics, rules = fetch(port, "/metrics")[1], needs.ROOT / "etc" / "prometheus-rules.yml"
    subprocess.run([promtool, "check", "metrics"], input=metrics, text=True, check=True)
    subprocess.run([promtool, "check", "rules", rules], check=True)
    assert set(re.findall(r"netanomd_\w+", rules.read_text())) <= set(re.findall(r"# TYPE (\w+)", metrics))
    assert (fetch(port, "/health")[0], json.loads(fetch(port, "/health")[1])["state"]) == (200, "ok")

    stage.configure(web={"listen": f"127.0.0.1:{port}"}, poll={"intervall": "1s"})
    stage.daemon.send_signal(signal.SIGHUP)
    job = {"job_name": "netanomd", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(rules)],
        "scrape_configs": [job],
    }
    with prometheus(stage.folder, config) as server:
        wait_for(lambda: "NetanomdReloadFailed" in fetch(server, "/api/v1/alerts")[1], "the rule to fire")

    stage.configure()
    stage.daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: not accepts(port), "the port to close")
