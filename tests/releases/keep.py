"""Writes a folder for this version, which test_promises.py holds every later one to: python -m tests.releases.keep"""

import gzip
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from netanomd import __version__
from netanomd.alerts.records import Ack
from netanomd.alerts.silences import Silence
from netanomd.collect.poller import Cycle
from netanomd.collect.rates_file import rate_cells, write_table
from netanomd.daemon.processor import PollProcessor
from netanomd.health import Trouble
from netanomd.store import alerts, annotations, topologies
from netanomd.store.database import Database
from tests.releases.surface import READINGS, surface
from tests.support.history import config_for
from tests.support.processes import netanomd
from tests.support.sites import load_site
from tests.support.traffic import GBPS, Traffic

STORED = 66  # polls; the rest are for a later version to go on with


def history():
    traffic = Traffic(days=3.5, interval=3600)
    traffic.add("London", "Vienna", 2 * GBPS, 30, 3)
    for source in ("London", "Madrid", "Vienna"):
        traffic.add(source, "Amsterdam", GBPS, 38, 2)
    traffic.black_hole("Paris>Frankfurt", 46, 2)
    traffic.cut("Milan", "Vienna", 51, 2)
    traffic.reweigh("London", "Paris", 1000, 56, 4)
    traffic.add("Madrid", "London", 2 * GBPS, STORED - 2, 5)
    return traffic


def fill(config, traffic):
    site = load_site(config)
    with (
        closing(Database.for_daemon(site.config.store.location)) as database,
        closing(PollProcessor(database)) as processor,
    ):
        processor.adopt(site, traffic.time(0))
        for poll in traffic.polls()[:STORED]:
            counters = [2**64 - 1 - poll.time, None, *range(len(poll.rates) - 2)]
            processor.record(Cycle(site.network.rows, poll, counters, [Trouble("Milan", "ae1", "no such", 1)], 0.4))
        with database.transaction() as connection:
            when = traffic.time(31)
            alerts.acknowledge(connection, 1, Ack(when, "noc", "Sicherung für Köln"))
            annotations.add_silence(connection, Silence(0, "link", "Paris>Madrid", when, when + 60, when, "noc", "x"))
            topologies.add_changes(connection, when, ["router Vienna is new"])


(kept := Path(__file__).with_name(__version__)).mkdir()
with tempfile.TemporaryDirectory() as place, patch("socket.gethostname", return_value="monitor"):
    traffic, database = history(), Path(place, "netanomd.db")
    config = config_for(Path(place), traffic, syslog={"address": "./no-such-socket", "min_severity": "critical"})
    fill(config, traffic)
    (kept / "netanomd.db.gz").write_bytes(gzip.compress(database.read_bytes(), mtime=0))
    for name in ("netanomd.toml", "links.csv"):
        (kept / name).write_bytes(Path(place, name).read_bytes())
    for name, command in READINGS.items():
        (kept / name).write_text(netanomd(*command, "--config", config).stdout)
    (kept / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface(database))))
with (kept / "later.csv").open("w") as file:
    write_table(file, traffic.network.rows, ((poll.time, rate_cells(poll)) for poll in traffic.polls()[STORED:]))
