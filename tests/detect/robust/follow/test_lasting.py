"""Anomalies that last, creep or recur."""

import numpy as np
import pytest

from netanomd.alerts.messages import summary_of
from tests.support.traffic import GBPS, Traffic

DAY = 48


def test_a_flood_of_twenty_hours_stays_open_and_its_end_is_no_alert():
    traffic = Traffic(days=8)
    traffic.add("Paris", "Vienna", GBPS, first=5 * DAY, count=40)
    [alert] = traffic.alerts()
    assert (alert.duration, alert.resolution) == (20 * 3600, "ended")


@pytest.mark.parametrize("days", [0.5, 2, 6])
def test_a_lasting_shift_is_accepted_after_the_stated_time_and_its_end_is_no_alert(days):
    traffic = Traffic(days=14)
    traffic.add("Paris", "Vienna", GBPS, first=5 * DAY, count=int(days * DAY))
    [alert] = traffic.alerts(accept_after="6h")
    assert (alert.duration, alert.resolution) == (6 * 3600, "accepted")
    assert "accepted as normal" in summary_of(alert)


def test_a_lasting_link_loss_is_accepted_too():
    traffic = Traffic(days=12)
    traffic.black_hole("Amsterdam>Frankfurt", first=5 * DAY, count=3 * DAY)
    [alert] = traffic.alerts()
    assert (alert.kind, alert.resolution) == ("link-loss", "accepted")


@pytest.mark.parametrize("seed", range(3))
def test_a_surge_over_a_link_whose_loss_was_accepted_is_not_taken_for_the_end_of_that_loss(seed):
    traffic = Traffic(days=8, seed=seed)
    traffic.black_hole("Amsterdam>Frankfurt", first=4 * DAY, count=3 * DAY)
    traffic.add("Amsterdam", "Vienna", 2 * GBPS, first=6 * DAY, count=3)
    loss, surge = traffic.alerts()
    assert (loss.kind, surge.subject, surge.start) == ("link-loss", "Amsterdam>Vienna", traffic.time(6 * DAY))


def test_the_end_of_an_accepted_loss_is_no_alert_when_the_sample_of_its_link_is_lost():
    traffic = Traffic(days=8)
    traffic.black_hole("Amsterdam>Frankfurt", first=4 * DAY, count=3 * DAY)
    rates = traffic.rates()
    rates[7 * DAY : 7 * DAY + 2, traffic.network.rows.index("Amsterdam>Frankfurt")] = np.nan
    assert [alert.kind for alert in traffic.alerts(rates)] == ["link-loss"]


def test_an_anomaly_that_creeps_up_over_half_a_day_is_found():
    traffic = Traffic(days=9, interval=600)
    traffic.add("Paris", "Vienna", np.linspace(0, 0.8 * GBPS, 72), first=1100, count=72)
    [alert] = traffic.alerts()
    assert (alert.subject, alert.creeping, alert.last_seen) == ("Paris>Vienna", True, traffic.time(1171))


def test_a_nightly_backup_is_a_job_from_its_third_night_but_not_by_day_or_at_twice_the_size():
    traffic = Traffic(days=11)
    for day in range(1, 11):
        traffic.add("Paris", "Vienna", GBPS * (2.5 if day == 10 else 1), first=day * DAY + 4, count=2)
    traffic.add("Paris", "Vienna", GBPS, first=8 * DAY + 28, count=2)
    expected = [DAY + 4, 2 * DAY + 4, 8 * DAY + 28, 10 * DAY + 4]
    assert [alert.start for alert in traffic.alerts()] == [traffic.time(poll) for poll in expected]
