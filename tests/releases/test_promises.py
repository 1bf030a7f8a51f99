"""Each folder here was written by that release, and never changes. docs/compatibility.md has the promises."""

import csv
import gzip
import json
import shutil
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from netanomd import __version__
from netanomd.collect.rates_file import read_rates
from netanomd.store.database import Database
from tests.releases.surface import READINGS, surface
from tests.support.daemons import Watcher
from tests.support.history import record
from tests.support.processes import netanomd, records
from tests.support.sites import load_site

RELEASES = sorted(path.parent.name for path in Path(__file__).parent.glob("*/netanomd.db.gz"))


@pytest.fixture(params=RELEASES)
def folder(tmp_path, request):
    """Its files, as a start of today's daemon leaves them."""
    shutil.copytree(Path(__file__).with_name(request.param), tmp_path, dirs_exist_ok=True)
    (tmp_path / "netanomd.db").write_bytes(gzip.decompress((tmp_path / "netanomd.db.gz").read_bytes()))
    Database.for_daemon(tmp_path / "netanomd.db").close()
    return tmp_path


def within(now, then):
    """What is left of today's output without the fields that were added since."""
    if isinstance(then, dict):
        return {key: within(now[key], value) for key, value in then.items()}
    return [within(*pair) for pair in zip(now, then, strict=True)] if isinstance(then, list) else now


def links_of(alert):
    detours, paths = alert.get("detours", []), (link for flow in alert["flows"] for link in flow["path"])
    return {*alert["links"], *alert.get("link_changes", {}), *(detour["link"] for detour in detours), *paths}


def test_this_version_is_kept_with_something_in_every_table(tmp_path):
    kept = Path(__file__).with_name(__version__) / "netanomd.db.gz"
    (tmp_path / "db").write_bytes(gzip.decompress(kept.read_bytes()))
    with closing(sqlite3.connect(tmp_path / "db")) as database:
        its_tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        assert [name for name in its_tables if not database.execute(f"SELECT 1 FROM {name}").fetchone()] == []


def test_every_public_name_is_still_there(folder):
    assert set((folder / "surface.txt").read_text().splitlines()) - set(surface(folder / "netanomd.db")) == set()


def test_all_that_was_stored_reads_as_it_did(folder):
    for name, command in READINGS.items():
        outputs = netanomd(*command, "--config", folder / "netanomd.toml").stdout, (folder / name).read_text()
        parse = csv.DictReader if name.endswith(".csv") else lambda lines: map(json.loads, lines)
        now, then = (list(parse(output.splitlines())) for output in outputs)
        assert then
        assert within(now, then) == then


def test_the_daemon_goes_on_with_its_model_its_open_alert_and_its_waiting_messages(folder, cleanup, capsys):
    config, watcher = folder / "netanomd.toml", Watcher(folder)
    before, later = watcher.alerts(), read_rates(folder / "later.csv", load_site(config).network).polls
    syslog = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_STREAM))
    syslog.bind(str(folder / "no-such-socket"))
    syslog.listen(100)
    syslog.settimeout(60)
    record(config, later)
    assert "of no use" not in "".join(capsys.readouterr())
    *unchanged, last = watcher.alerts()
    assert (unchanged, before[-1].state) == (before[:-1], "open")
    assert (last.subject, last.last_seen, last.resolution) == ("Madrid>London", later[2].time, "ended")
    waiting = next(alert for alert in before if alert.severity == "critical")
    assert f"event=opened id={waiting.id} ".encode() in cleanup.enter_context(syslog.accept()[0]).recv(4096)


def test_old_alerts_are_found_by_link_and_old_acks_still_count(folder):
    def ids(*flags):
        return [alert["id"] for alert in records("alerts", *flags, "--config", folder / "netanomd.toml")]

    then = [json.loads(line) for line in (folder / "alerts.jsonl").read_text().splitlines()]
    link = then[0]["flows"][0]["path"][0]
    crossing = [alert["id"] for alert in then if link in links_of(alert)]
    unacked = [alert["id"] for alert in then if not alert["acks"]]
    assert (ids("--link", link), ids("--unacked")) == (crossing, unacked)
    assert max(len(crossing), len(unacked)) < len(then)
