import sqlite3
from contextlib import closing

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from netanomd.alerts.messages import Message
from netanomd.alerts.records import Ack, Alert, AlertFlow, Change, Kind, Resolution, Severity
from netanomd.alerts.silences import Silence
from netanomd.config.outputs import StoreSettings
from netanomd.daemon.write_buffer import PendingPoll, WriteBuffer
from netanomd.errors import StoreError
from netanomd.health import Health
from netanomd.polls import Poll
from netanomd.store import alerts, annotations, checkpoints, link_loads, outbox, polls, schema
from netanomd.store.database import Database

SAMPLING = polls.Sampling(300, ("A>B", "B>A"))


sqlite_only = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def database(tmp_path, request):
    path = (
        tmp_path / "odd ?#% name.db"
        if request.param == "sqlite"
        else request.getfixturevalue("postgres").new_database()
    )
    with closing(Database.for_daemon(path)) as database:
        database.path = path
        yield database


def poll(time, *rates):
    return Poll.from_rates(time, np.array(rates or (1.0, 2.0)))


def commit(buffer, *entries, now=None, retention=None):
    for entry in entries:
        buffer.add(entry)
    return buffer.commit(Health("0", 0, 300, "robust", 2, 2, 2, 0, last_poll=now), retention or StoreSettings())


def stored(database):
    with database.transaction() as connection:
        found = [alert.id for alert in alerts.find(connection, alerts.Filter())]
    return [poll.time for poll in polls.read(database, SAMPLING.rows)], found


def change(number, time, **fields):
    return Change(
        Alert(number, Kind.FLOW, time, time, 300, flows=[AlertFlow("A", "B")], routers=["A"], **fields), "opened"
    )


def test_the_migrations_lead_to_the_schema(database):
    with database.transaction() as connection:
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.VERSIONS[-1]


def test_polls_and_counters_come_back_exactly_by_the_names_of_their_rows(database):
    later = polls.Sampling(300, ("C>A", "A>B"))
    commit(
        WriteBuffer(database),
        PendingPoll(SAMPLING, poll(300, 1.5e9, np.nan), [2**64 - 1, None]),
        PendingPoll(later, poll(600), [0, 2**63]),
    )
    reader = Database.for_user(database.path)
    with reader.transaction() as connection:
        rows = polls.row_names(connection)
    assert rows == ["C>A", "A>B", "B>A"]
    np.testing.assert_equal([p.rates for p in polls.read(reader, rows)], [[np.nan, 1.5e9, np.nan], [1, 2, np.nan]])
    assert list(polls.read_counters(reader, rows)) == [(300, [None, 2**64 - 1, None]), (600, [0, 2**63, None])]


@sqlite_only
@pytest.mark.parametrize("links", [4, 30, 260, 410, 510, 820, 18_000])
def test_a_poll_takes_at_most_24_bytes_a_link(database, links):
    count, random = max(200_000 // (links + 50), 20), np.random.default_rng(0)
    sampling = polls.Sampling(300, tuple(map(str, range(links))))

    def size_after(times):
        octets = random.integers(2**63, size=links).tolist()
        commit(
            WriteBuffer(database),
            *(PendingPoll(sampling, poll(1_800_000_000 + 300 * t, *random.random(links)), octets) for t in times),
        )
        database.close()
        return database.path.stat().st_size

    before = size_after([-1])
    assert (size_after(range(count)) - before) / count / links <= 24


def test_a_poll_and_its_alerts_commit_together_and_wait_while_they_cannot(database):
    buffer = WriteBuffer(database)
    with database.transaction() as connection:
        connection.exec_driver_sql("ALTER TABLE alert_flows RENAME TO away")
    assert not commit(buffer, PendingPoll(SAMPLING, poll(300), None, [change(1, 300)]))
    assert stored(database) == ([], [])
    with database.transaction() as connection:
        connection.exec_driver_sql("ALTER TABLE away RENAME TO alert_flows")
    assert commit(buffer, PendingPoll(SAMPLING, poll(600), None))
    assert stored(database) == ([300, 600], [1])


def test_retention_drops_what_is_old_but_no_open_alert_and_reuses_no_id(database):
    buffer, changes = WriteBuffer(database), [change(1, 300), change(2, 300, resolution=Resolution.ENDED)]
    commit(buffer, *(PendingPoll(SAMPLING, poll(time), [1, 2], changes) for time in (300, 600, 900)))
    commit(buffer, now=900, retention=StoreSettings(keep_polls="6m", keep_counters="1m", keep_alerts="1m"))
    assert stored(database) == ([600, 900], [1])
    assert [time for time, _ in polls.read_counters(database, SAMPLING.rows)] == [900]
    with database.transaction() as connection:
        assert alerts.next_id(connection) == 3


def test_alerts_are_found_by_each_filter_with_their_acks(database):
    commit(
        WriteBuffer(database),
        PendingPoll(SAMPLING, poll(300), None, [change(1, 300), change(2, 900, resolution=Resolution.ENDED)]),
    )
    with database.transaction() as connection:
        alerts.acknowledge(connection, 2, Ack(1000, "noc", "it's 100% a 'backup'"))
        wanted = alerts.Filter(600, 1000, ["A"], [("A", "B")], ["flow"], "resolved", Severity.INFO)
        [alert] = alerts.find(connection, wanted, newest=5)
        assert (alert.id, alert.acks[0].comment) == (2, "it's 100% a 'backup'")
        assert alerts.count(connection, alerts.Filter(flows=[("B", "A")])) == 0


@pytest.mark.parametrize(("newest", "expected"), [(1, [1]), (2, [3, 1]), (3, [5, 3, 1]), (9, [7, 5, 3, 1])])
def test_the_newest_matches_are_found_among_the_latest_alerts_and_beyond(database, monkeypatch, newest, expected):
    monkeypatch.setattr(alerts, "TRIED_FIRST", 4)
    with database.transaction() as connection:
        for number in range(1, 9):
            start, kind = 9000 - 300 * number, Kind.FLOW if number % 2 else Kind.FAN_IN
            alerts.save(connection, Alert(number, kind, start, start, 300), announced=True)
        assert [alert.id for alert in alerts.find(connection, alerts.Filter(kinds=["flow"]), newest)] == expected


def test_an_alerts_link_loads_outlive_the_polls(database):
    buffer, alert = WriteBuffer(database), change(1, 900)
    alert.alert.flows[0].path = ["A>B"]
    for time, rate, changes in ((300, 1, []), (600, np.nan, []), (900, 9, [alert]), (1200, 8, [alert])):
        commit(buffer, PendingPoll(SAMPLING, poll(time, rate, 2), None, changes, expected=np.array([1.0, 2.0])))
    commit(buffer, now=10**6, retention=StoreSettings(keep_polls="1h"))
    assert stored(database) == ([], [1])
    with database.transaction() as connection:
        assert link_loads.of_alert(connection, alert.alert) == [
            link_loads.Series("A>B", [300, 600, 900, 1200], [1, None, 9, 8], [1] * 4)
        ]


def test_silences_and_messages_come_back_in_order(database):
    with database.transaction() as connection:
        first, second = (annotations.add_silence(connection, Silence(0, "all", "", 1, 99, 1, "noc", "")) for _ in "ab")
        assert annotations.expire(connection, first.id, 50, "boss")
        assert annotations.find_silences(connection, 60) == [second]
        for time in (2, 1):
            outbox.add(connection, "x", Message.about(change(time, time).alert, "opened", time))
        assert [message.time for message in outbox.waiting(connection, "x", 9).values()] == [2, 1]


def test_only_one_daemon_has_the_database(database):
    reader = Database.for_user(database.path)
    with pytest.raises(StoreError, match="another netanomd is already running"):
        Database.for_daemon(database.path)
    with reader.transaction() as connection:
        assert reader.backend.has_daemon(connection)
    database.close()
    Database.for_daemon(database.path).close()


def test_a_checkpoint_holds_no_pickle_and_damage_shows(database):
    with database.transaction() as connection:
        with pytest.raises(ValueError, match="allow_pickle"):
            checkpoints.save(connection, 1, {"x": np.array([object()])})
        checkpoints.save(connection, 1, {"x": np.arange(500.0)})
        assert checkpoints.load(connection)["x"][499] == 499
        data = bytearray(connection.scalar(schema.checkpoints.select().with_only_columns(schema.checkpoints.c.arrays)))
        data[2000] ^= 1
        connection.execute(schema.checkpoints.update().values(arrays=bytes(data)))
        with pytest.raises(ValueError, match="damaged"):
            checkpoints.load(connection)


def run_sql(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        for statement in statements:
            connection.execute(statement)


def scribble(path):
    data = path.read_bytes()
    path.write_bytes(data[:-20_000] + b"\xff" * 20_000)


@sqlite_only
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_text("not a database, but long enough" * 50), "not a database"),
        (scribble, "damaged|malformed"),
        (lambda path: run_sql(path, "UPDATE alembic_version SET version_num = '9999'"), "a newer release"),
        (lambda path: run_sql(path, "DROP TABLE polls", "PRAGMA journal_mode = DELETE"), "some other program"),
    ],
)
def test_a_database_that_is_damaged_newer_or_not_ours_is_refused_and_left_alone(database, spoil, cause):
    commit(WriteBuffer(database), *(PendingPoll(SAMPLING, poll(time), [1, 2]) for time in range(1000)))
    database.close()
    spoil(database.path)
    before = database.path.read_bytes()
    with pytest.raises(StoreError, match=cause):
        Database.for_daemon(database.path)
    assert database.path.read_bytes() == before
    assert {path.suffix for path in database.path.parent.iterdir()} == {".db", ".lock"}
