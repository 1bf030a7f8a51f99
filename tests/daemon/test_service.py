import json
import os
import signal
import socket

from tests.support.processes import free_port, netanomd, records, wait_for


def test_a_restart_goes_on_with_the_model_the_open_alert_and_the_unsent_messages(stage, cleanup):
    port = free_port()
    stage.configure(syslog={"address": f"udp://127.0.0.1:{port}"})
    stage.start()
    stage.wait_learned()
    stage.begin_surge()
    wait_for(stage.alerts)
    assert "syslog: " in netanomd("status", "--config", stage.config).stdout
    stage.daemon.kill()
    stage.daemon.wait()
    last_poll = stage.health().last_poll

    syslog = cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    syslog.bind(("127.0.0.1", port))
    syslog.settimeout(60)
    stage.start()
    assert b"event=opened id=1 " in syslog.recv(4096)
    assert stage.health().polls_to_learn == 0
    wait_for(lambda: stage.alerts()[0].last_seen > last_poll)
    stage.end_surge()
    while b"event=resolved id=1 " not in (line := syslog.recv(4096)):
        assert b"event=updated id=1 " in line
    stage.stop()
    assert [(alert.subject, alert.state) for alert in stage.alerts()] == [("A>D", "resolved")]

    (rates := stage.folder / "rates.csv").write_text(netanomd("export", "--config", stage.config).stdout)
    replayed = records(
        "replay", "--topology", stage.folder / "links.csv", "--rates", rates, "--window=8", "--min-size=5G"
    )
    assert [(alert["subject"], alert["start"]) for alert in replayed] == [
        (alert["subject"], alert["start"]) for alert in records("alerts", "--config", stage.config)
    ]


def test_status_tells_of_learning_of_a_silent_router_and_of_a_daemon_that_has_stopped(stage):
    stage.configure(detector={"window": 4800})
    stage.agents["D"].loses_reply = lambda: True
    stage.start()
    stage.wait_until(lambda health: health.reasons == {"measured": 5, "stand-in": 1})
    status = netanomd("status", "--config", stage.config).stdout
    assert "running since" in status
    assert "robust, learning: no traffic alerts for 3,5" in status
    assert "more polls, about 59m" in status
    assert "D: timeout: no reply from 127.0.0.1" in status
    stage.stop()
    [status] = records("status", "--config", stage.config)
    assert (status["running"], status["learning"]) == (False, True)


def test_a_second_daemon_on_the_same_database_is_refused(stage):
    stage.start()
    stage.wait_polls(0)
    second = netanomd("run", "--config", stage.config)
    assert second.returncode == 1
    assert "another netanomd is already running" in second.stderr
    stage.wait_polls(1)


def test_a_bad_reload_keeps_the_old_config_and_a_good_one_keeps_the_model(stage):
    stage.start()
    stage.wait_learned()
    stage.configure(poll={"intervall": "2s"})
    stage.daemon.send_signal(signal.SIGHUP)
    stage.wait_until(lambda health: health.reload_error)
    assert stage.wait_polls(2).interval == 1
    assert "did you mean 'interval'" in netanomd("status", "--config", stage.config).stdout

    stage.configure(topology={"file": "links.csv", "transit_only": ["B"]}, log={"format": "json"})
    stage.daemon.send_signal(signal.SIGHUP)
    health = stage.wait_until(lambda health: health.flows == 6)
    assert (health.polls_to_learn, health.reload_error) == (0, None)
    stage.stop()
    assert json.loads(stage.log.read_text().splitlines()[-1])["event"] == "stopped"


def test_systemd_hears_of_every_state(stage, cleanup):
    systemd = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(f"\0netanomd-test-{os.getpid()}")
    systemd.settimeout(60)

    def hear(start):
        while not (message := systemd.recv(4096).decode()).startswith(start):
            pass
        return message

    stage.start(env=os.environ | {"NOTIFY_SOCKET": f"@netanomd-test-{os.getpid()}", "WATCHDOG_USEC": "2000000"})
    hear("READY=1")
    hear("WATCHDOG=1")
    assert "learning" in hear("STATUS=")
    stage.daemon.send_signal(signal.SIGHUP)
    assert "MONOTONIC_USEC=" in hear("RELOADING=1")
    hear("READY=1")
    stage.daemon.terminate()
    hear("STOPPING=1")
    assert stage.daemon.wait() == 0


def test_polls_fall_on_multiples_of_the_interval(stage):
    stage.configure(poll={"interval": "3s"})
    stage.start()
    stage.wait_polls(1)
    times = [line[17:19] for line in netanomd("export", "--config", stage.config).stdout.splitlines()[1:]]
    assert len(times) >= 2
    assert {int(second) % 3 for second in times} == {0}
