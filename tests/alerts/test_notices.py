import pytest

from netanomd.alerts.notices import Notices
from netanomd.alerts.silences import Silence
from netanomd.health import Health, Trouble


def review(notices, health, silent, observed=9, silences=()):
    health.troubles, health.observed = [Trouble(name, None, "timeout", 0) for name in silent], observed
    return [(m.event, m.alert["kind"], m.alert["subject"]) for m in notices.review(health, 3000, silences)]


def test_a_router_that_stays_unreachable_is_reported_once_also_across_a_restart():
    notices, health = Notices(), Health("0", 0, 300, "robust", 3, 10, 6)
    assert [review(notices, health, silent) for silent in ("A", "", "A", "A")] == [[]] * 4
    assert review(notices, health, "A") == [("opened", "router-unreachable", "A")]
    notices = Notices()
    assert [review(notices, health, "A") for _ in range(5)] == [[]] * 5
    assert review(notices, health, "") == [("resolved", "router-unreachable", "A")]


def test_a_network_that_is_mostly_unobserved_is_one_message_and_a_silenced_router_none():
    notices, health = Notices(), Health("0", 0, 300, "robust", 3, 10, 6)
    messages = [message for _ in range(9) for message in review(notices, health, "ABC", observed=1)]
    assert messages == [("opened", "network-unobserved", "network")]
    maintenance = [Silence(1, "router", "A", 0, 9999, 0, "noc", "")]
    assert review(notices, health, "A", silences=maintenance) == [("resolved", "network-unobserved", "network")]


@pytest.mark.parametrize(
    ("reasons", "opened_at"),
    [
        ("no-baseline timeout no-baseline measured", []),
        ("timeout timeout no-baseline measured", []),
        ("timeout timeout timeout no-baseline measured", [2]),
        ("timeout no-baseline timeout no-baseline", [2]),
        ("no-baseline timeout no-baseline timeout", [3]),
        ("no-baseline no-baseline no-baseline no-baseline", [3]),
    ],
)
def test_the_network_is_not_called_unobserved_just_as_its_counters_answer_again(reasons, opened_at):
    notices, health, opened = Notices(), Health("0", 0, 300, "robust", 3, 10, 6), []
    for poll, reason in enumerate(reasons.split()):
        health.reasons = {reason: 10}
        if ("opened", "network-unobserved", "network") in review(notices, health, "", 10 * (reason == "measured")):
            opened.append(poll)
    assert opened == opened_at
