import pytest

from netanomd.alerts.silences import Silence
from tests.support.traffic import GBPS, Traffic

DAY = 48


def silenced(traffic, scope, subject, *spans, **settings):
    pipeline = traffic.pipeline(**settings)
    pipeline.silences = [Silence(7, scope, subject, traffic.time(a), traffic.time(b), 0, "noc", "") for a, b in spans]
    return pipeline


def sent(pipeline, traffic):
    outcomes = ((poll, pipeline.process(poll)) for poll in traffic.polls())
    return [((poll.time - traffic.time(0)) // 1800, c.to_send) for poll, o in outcomes for c in o.changes if c.to_send]


@pytest.mark.parametrize(
    ("scope", "subject", "covers"),
    [
        ("all", "", True),
        ("router", "Frankfurt", True),
        ("router", "Madrid", False),
        ("link", "Frankfurt>Amsterdam", True),
        ("link", "London>Paris", False),
        ("flow", "London>Vienna", True),
        ("flow", "Vienna>London", False),
    ],
)
def test_a_silenced_alert_is_recorded_and_not_sent(scope, subject, covers):
    traffic = Traffic(days=3)
    traffic.add("London", "Vienna", 3 * GBPS, first=110, count=4)
    [alert] = silenced(traffic, scope, subject, (100, 130)).alerts_over(traffic.polls())
    assert (alert.silence, alert.sent_as is None) == (7 if covers else None, covers)


@pytest.mark.parametrize(
    ("span", "messages"),
    [((100, 115), [(116, "opened"), (122, "resolved")]), ((112, 140), [(110, "opened"), (122, "resolved")])],
)
def test_an_alert_that_outlasts_its_silence_is_sent_and_one_that_was_sent_is_always_resolved(span, messages):
    traffic = Traffic(days=3, lost=0)
    traffic.add("London", "Vienna", 3 * GBPS, first=110, count=10)
    assert sent(silenced(traffic, "all", "", span), traffic) == messages


def test_a_long_maintenance_is_not_accepted_as_normal():
    traffic = Traffic(days=10)
    traffic.add("London", "Vienna", 2 * GBPS, first=5 * DAY, count=3 * DAY)
    [alert] = silenced(traffic, "router", "Vienna", (5 * DAY - 1, 8 * DAY + 4)).alerts_over(traffic.polls())
    assert (alert.duration, alert.resolution, alert.sent_as) == (3 * 86400, "ended", None)


def test_nightly_maintenance_does_not_become_a_routine():
    traffic = Traffic(days=7, lost=0)
    for day in (3, 4, 5, 6):
        traffic.add("London", "Vienna", 2 * GBPS, first=day * DAY + 4, count=2)
    pipeline = silenced(traffic, "flow", "London>Vienna", *((day * DAY, day * DAY + 10) for day in (3, 4, 5)))
    assert sent(pipeline, traffic)[0] == (6 * DAY + 4, "opened")
