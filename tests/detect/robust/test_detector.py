"""What the default method promises, on made-up traffic with half-hourly polls."""

import numpy as np
import pytest

from netanomd.alerts.messages import summary_of
from netanomd.simulate.backbone import backbone
from netanomd.topology.network import ExtraRow, Network
from tests.support.sites import topology_of
from tests.support.traffic import GBPS, Traffic, subjects

DAY = 48


def test_a_surge_has_its_size_a_confidence_and_a_severity_to_match():
    traffic = Traffic(days=7)
    traffic.add("Madrid", "Amsterdam", 0.24 * GBPS, first=280, count=2)
    traffic.add("London", "Vienna", 4 * GBPS, first=300, count=2)
    small, large = traffic.alerts()
    assert (small.subject, small.severity, large.subject) == ("Madrid>Amsterdam", "info", "London>Vienna")
    assert (large.severity, large.peak_bps) == ("warning", pytest.approx(4 * GBPS, rel=0.02))
    assert large.confidence > 0.99


@pytest.mark.parametrize(
    ("size", "settings", "found"),
    [
        (0.1, {}, False),
        (0.1, {"sensitivity": 3.0}, True),
        (0.1, {"min_size": "50M"}, True),
        (0.5, {}, True),
        (0.5, {"sensitivity": 0.2}, False),
        (0.5, {"min_size": "1G"}, False),
    ],
)
def test_sensitivity_and_the_smallest_size_decide_what_is_reported(size, settings, found):
    traffic = Traffic(days=7, noise=0.01)
    traffic.add("Madrid", "Amsterdam", size * GBPS, first=300, count=2)
    assert (("flow", "Madrid>Amsterdam") in subjects(traffic.alerts(**settings))) == found


def test_a_flow_that_stops_is_a_drop():
    traffic = Traffic(days=4)
    traffic.add("London", "Vienna", 1 * GBPS, first=0, count=150)
    [alert] = [alert for alert in traffic.alerts() if alert.start == traffic.time(150)]
    assert (alert.subject, alert.peak_bps) == ("London>Vienna", pytest.approx(-GBPS, rel=0.1))


def test_flows_that_the_observed_links_cannot_tell_apart_are_rivals_until_one_is_measured():
    network = Network.of(topology_of("A-C", "B-C", "C-D"))
    for extra_rows in ([], [ExtraRow("A", "D")]):
        traffic = Traffic(days=4, network=network.with_rows(extra_rows), lost=0)
        traffic.add("A", "D", 2 * GBPS, first=150, count=3)
        rates = traffic.rates()
        rates[:, [network.rows.index("A>C"), network.rows.index("B>C")]] = np.nan
        [alert] = traffic.alerts(rates)
        [flow] = alert.flows
        candidates = {flow.source, *(rival.source for rival in flow.rivals)}
        if extra_rows:
            assert (candidates, alert.confidence > 0.95) == ({"A"}, True)
        else:
            assert (candidates, alert.confidence < 0.5, alert.severity) == ({"A", "B", "C"}, True, "info")
            assert "it could also be" in summary_of(alert)


@pytest.mark.parametrize("kind", ["fan-in", "fan-out"])
def test_flows_that_rise_together_at_one_router_are_one_alert(kind):
    traffic = Traffic(days=4)
    pairs = {(other, "Milan") if kind == "fan-in" else ("Milan", other) for other in ("London", "Madrid", "Vienna")}
    for pair in pairs:
        traffic.add(*pair, GBPS, first=150, count=4)
    [alert] = traffic.alerts()
    assert (alert.kind, {flow.ends for flow in alert.flows}) == (kind, pairs)


@pytest.mark.parametrize("seed", range(2))
def test_an_empty_link_is_a_loss_even_if_one_flow_had_most_of_it(seed):
    traffic, link = Traffic(days=4, seed=seed), "Amsterdam>Frankfurt"
    crossing = traffic.network.routing()[[traffic.network.rows.index(link)]].toarray()[0] > 0
    traffic.flows[:, crossing] /= 10
    traffic.flows[:, traffic.network.find_flow("Amsterdam", "Frankfurt")] *= 50
    traffic.black_hole(link, first=150, count=5)
    assert [(alert.kind, alert.subject) for alert in traffic.alerts()] == [("link-loss", link)]


@pytest.mark.parametrize("observed", [True, False])
def test_a_link_that_drops_everything_is_one_alert(observed):
    traffic = Traffic(days=4)
    traffic.black_hole("Amsterdam>Frankfurt", first=150, count=5)
    rates = traffic.rates()
    if not observed:
        rates[150:155, traffic.network.rows.index("Amsterdam>Frankfurt")] = np.nan
    [alert] = traffic.alerts(rates)
    assert (alert.kind, alert.links, alert.duration) == ("link-loss", ["Amsterdam>Frankfurt"], 5 * traffic.interval)
    assert -alert.peak_bps == pytest.approx(rates[149, traffic.network.rows.index(alert.links[0])], rel=0.15)


def test_a_reroute_is_no_flow_alert_and_a_surge_is_named_on_its_new_path():
    traffic = Traffic(days=6)
    traffic.cut("Amsterdam", "Frankfurt", first=200, count=20)
    traffic.add("London", "Vienna", 2 * GBPS, first=210, count=2)
    down, surge = traffic.alerts()
    assert (down.kind, down.duration, down.flows) == ("link-down", 20 * traffic.interval, [])
    assert surge.flows[0].path == ["London>Paris", "Paris>Frankfurt", "Frankfurt>Vienna"]


def test_a_router_that_dies_is_one_alert():
    traffic = Traffic(days=6)
    for neighbour in ("Frankfurt", "Madrid", "Vienna"):
        traffic.cut("Milan", neighbour, first=200, count=10)
    [alert] = traffic.alerts()
    assert (alert.kind, len(alert.links)) == ("link-down", 6)


def test_a_link_that_stays_down_for_days_raises_nothing_more():
    traffic = Traffic(days=14)
    traffic.cut("Amsterdam", "Frankfurt", first=5 * DAY, count=5 * DAY)
    assert [alert.kind for alert in traffic.alerts()] == ["link-down"]


def test_uneven_hashing_raises_nothing_and_misleads_no_surge():
    traffic = Traffic(days=8, network=Network.of(topology_of("A-B", "A-C", "B-D", "C-D", "D-E")))
    traffic.add("A", "E", 3 * GBPS, first=300, count=3)
    routing, rows = traffic.network.routing().toarray(), traffic.network.rows
    lean = (routing == 0.5) * np.array([1 if "B" in row else -1 for row in rows])[:, None]
    lean[:, [f for f in range(routing.shape[1]) if {"B", "C"} & set(traffic.network.flow_ends(f))]] = 0
    split = 0.055 + 0.01 * traffic.random.standard_normal(traffic.flows.shape)
    assert subjects(traffic.alerts(traffic.rates() + (traffic.flows * split) @ lean.T)) == [("flow", "A>E")]


@pytest.mark.parametrize("path", [["A>B", "B>D", "D>E"], ["A>C", "C>D", "D>E#2"]])
def test_one_large_connection_that_takes_a_single_equal_cost_path_is_still_named(path):
    traffic = Traffic(days=4, network=Network.of(topology_of("A-B", "A-C", "B-D", "C-D", "D-E", "D-E")), lost=0)
    rates = traffic.rates()
    rates[150:153, [traffic.network.rows.index(link) for link in path]] += 3 * GBPS
    [alert] = traffic.alerts(rates)
    assert (alert.subject, alert.peak_bps) == ("A>E", pytest.approx(3 * GBPS, rel=0.05))


def test_traffic_that_turns_around_at_a_router_is_no_flow():
    edges = [ExtraRow.edge(side, router) for side in ("in", "out") for router in backbone().routers]
    traffic = Traffic(days=4, network=Network.of(backbone()).with_rows(edges), lost=0)
    rates = traffic.rates()
    rates[150:153, [traffic.network.rows.index(row) for row in ("in:Paris", "out:Paris")]] += 2 * GBPS
    assert traffic.alerts(rates) == []
