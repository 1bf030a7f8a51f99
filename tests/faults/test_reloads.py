"""Reloads that change the network or the interval under a running daemon."""

import signal
from dataclasses import replace

from netanomd.topology.graph import Topology
from tests.support.processes import netanomd, wait_for
from tests.support.sites import topology_of


def test_routers_are_removed_and_added_with_no_learning_and_no_alert(stage):
    whole = stage.topology
    stage.start()
    stage.wait_learned()
    stage.topology = topology_of("A-B", "B-C")
    health = stage.reload()
    assert (health.routers, health.flows, health.polls_to_learn) == (3, 6, 0)
    stage.expect_surge("AC")
    stage.topology = whole
    health = stage.reload()
    assert (health.routers, health.flows, health.polls_to_learn) == (4, 12, 0)
    stage.wait_polls(3)
    stage.expect_surge("AD", earlier=1)
    stage.stop()


def test_a_renamed_router_closes_its_alert_and_keeps_its_history_under_the_old_name(stage):
    stage.start()
    stage.wait_learned()
    stage.begin_surge("CD")
    wait_for(stage.alerts)
    new = {"D": "E"}
    stage.topology = Topology(
        replace(link, source=new.get(link.source, link.source), target=new.get(link.target, link.target))
        for link in stage.topology.links
    )
    stage.agents["E"] = stage.agents["D"]
    assert stage.reload().polls_to_learn == 0
    stage.wait_polls(3)
    assert [(alert.subject, alert.resolution) for alert in stage.alerts()] == [("C>D", "reconfigured")]
    header = netanomd("export", "--config", stage.config).stdout.partition("\n")[0]
    assert {"C>D", "C>E"} <= set(header.split(","))
    stage.stop()


def test_at_another_interval_it_learns_anew_and_keeps_the_history(stage):
    stage.start()
    stage.expect_surge()
    before = stage.poll_times()
    health = stage.reload(poll={"interval": "2s", "retries": 0})
    assert (health.interval, health.polls_to_learn > 0) == (2, True)
    stage.expect_surge("DA", earlier=1)
    stage.stop()
    assert stage.poll_times()[: len(before)] == before
    assert [when % 2 for when in stage.poll_times()[-6:]] == [0] * 6


def test_a_reload_takes_in_a_paths_file_and_a_bad_one_changes_nothing(stage):
    (paths := stage.folder / "paths.csv").write_text("source,destination,via\nA,B,C\n")
    stage.start()
    stage.wait_polls(1)
    stage.reload(topology={"file": "links.csv", "paths": "paths.csv"})
    paths.write_text("source,destination,via\nA,B,X\n")
    stage.daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: "paths.csv, line 2: the topology has no router 'X'" in stage.log.read_text(), "the refusal")
    stage.stop()
    changes = netanomd("changes", "--database", stage.folder / "netanomd.db").stdout.splitlines()[1:]
    assert [line.split("  ")[-1] for line in changes] == ["flow A>B is steered via C"]
