"""show, ack, silence, and the commands that set things up."""

import os
import subprocess

import pytest

from netanomd.formats.times import format_time
from tests.support import needs
from tests.support.history import config_for, record
from tests.support.processes import netanomd, records
from tests.support.traffic import GBPS, Traffic

AS_ADA = {"env": os.environ | {"SUDO_USER": "night-shift", "TZ": "UTC"}}


@pytest.fixture
def config(tmp_path):
    traffic = Traffic(days=2, lost=0)
    traffic.add("London", "Vienna", 3 * GBPS, first=80, count=4)
    record(config := config_for(tmp_path, traffic), traffic.polls())
    return ["--config", config]


def test_show_explains_an_alert_and_keeps_who_acknowledged_it(config):
    assert netanomd("ack", 1, "-m", "backup\n\x1b[2Jrun", *config, **AS_ADA).returncode == 0
    text = netanomd("show", 1, *config).stdout
    assert "London>Vienna rose by" in text
    assert "London>Amsterdam  Amsterdam>Frankfurt  Frankfurt>Vienna" in text
    assert "by night-shift" in text
    assert r"backup\n\x1b[2Jrun" in text
    assert text.count("─^^^^^^^^─") == 3
    [alert] = records("show", 1, *config)
    first = alert["evidence"][0]
    assert len(first["times"]) == 24 + 4 + 3
    assert first["measured"][25] - first["expected"][25] == pytest.approx(3 * GBPS, rel=0.1)
    assert "resolved,acked" in netanomd("alerts", *config).stdout
    assert netanomd("show", 2, *config).returncode == netanomd("ack", 2, *config).returncode == 2


def test_silences_are_added_listed_and_expired(config):
    netanomd("silence", "add", "--router", "Paris", "--for", "2h", "-m", "=upgrade()", *config, **AS_ADA)
    netanomd(
        "silence", "add", "--link", "Paris>London", "--from", "2999-01-01 22:00", "--for", "90m", *config, **AS_ADA
    )
    active, planned = records("silence", "list", *config)
    assert (active["state"], active["user"], planned["state"]) == ("active", "night-shift", "planned")
    assert planned["end"] == "2999-01-01T23:30:00Z"
    assert "'=upgrade()" in netanomd("silence", "list", "-o", "csv", *config).stdout
    assert netanomd("silence", "expire", 1, *config, **AS_ADA).returncode == 0
    assert netanomd("silence", "expire", 1, *config).returncode == 2
    assert [(s["state"], s["expired_by"]) for s in records("silence", "list", "--all", *config)] == [
        ("over", "night-shift"),
        ("planned", None),
    ]


def test_a_silence_that_could_cover_nothing_is_refused(config):
    for flags, cause in [
        (["--router", "paris", "--for", "1h"], "did you mean 'Paris'"),
        (["--link", "Paris>Vienna", "--for", "1h"], "has no link"),
        (["--all", "--until", format_time(1e9)], "which is past"),
        (["--all", "--router", "Paris", "--for", "1h"], "give one of"),
    ]:
        result = netanomd("silence", "add", *flags, *config)
        assert (result.returncode, cause in result.stderr) == (2, True), result.stderr


def test_nagios_mode_is_critical_without_a_daemon_and_unknown_when_it_cannot_tell(config):
    result = netanomd("status", "--nagios", *config)
    assert (result.returncode, result.stdout.partition(" | ")[0]) == (
        2,
        "NETANOMD CRITICAL - the daemon is not running",
    )
    for flags in (["--config", "/nowhere"], ["--bogus"]):
        result = netanomd("status", "--nagios", *flags)
        assert (result.returncode, result.stdout[:16]) == (3, "NETANOMD UNKNOWN")


def test_init_writes_a_config_that_check_accepts_and_overwrites_nothing(tmp_path):
    config = ["--config", tmp_path / "netanomd.toml"]
    assert netanomd("init", *config, "--service", tmp_path).returncode == 0
    assert netanomd("check", *config).returncode == 0
    assert (tmp_path / "systemd" / "system" / "netanomd.service").read_text().startswith("[Unit]")
    config[1].write_text("mine")
    assert (netanomd("init", *config).returncode, config[1].read_text()) == (2, "mine")


def test_bash_completes_a_command():
    script = (
        'eval "$(netanomd completion bash)"; COMP_WORDS=(netanomd sil); COMP_CWORD=1; _netanomd_completion netanomd'
    )
    command = ["bash", "-c", f'{script}; echo "${{COMPREPLY[@]}}"']
    assert subprocess.check_output(command, text=True, env=os.environ | {"PATH": needs.SEARCH_PATH}) == "silence\n"
