"""Weights that change while the topology says nothing."""

import re

import numpy as np
import pytest

from netanomd.alerts.messages import summary_of
from netanomd.config.detection import DetectorSettings
from netanomd.evaluation.recordings import read_traffic
from netanomd.pipeline import Pipeline
from netanomd.polls import Poll
from netanomd.simulate.backbone import backbone
from netanomd.topology.network import Network
from tests.support import needs
from tests.support.conditions import CONDITIONS, FIRST, Conditions, Run, under_all_conditions
from tests.support.sites import topology_of
from tests.support.traffic import GBPS, Traffic, subjects

DAY, MAX_METRIC = 48, 65535
LINK = "Amsterdam", "Frankfurt"
NAMES = ["Amsterdam>Frankfurt", "Frankfurt>Amsterdam"]
DRAINED = r"Amsterdam–Frankfurt carries nothing, though it is up; its traffic \(.*bit/s\) moved to .*London–Paris"
BY_PARIS = ["London>Paris", "Paris>Frankfurt", "Frankfurt>Vienna"]
BY_AMSTERDAM = ["London>Amsterdam", "Amsterdam>Frankfurt", "Frankfurt>Vienna"]
CHANGES = {
    "drained": (LINK, MAX_METRIC, DRAINED),
    "lowered": (("Frankfurt", "Paris"), 1, r"Frankfurt–Paris took .* from .*, as if its weight had been lowered"),
}


def path_of(surge):
    [flow] = surge.flows
    assert (flow.ends, flow.off_path) == (("London", "Vienna"), False)
    return flow.path


@under_all_conditions
@pytest.mark.parametrize(("link", "weight", "wording"), CHANGES.values(), ids=CHANGES)
def test_a_new_weight_is_one_alert_while_it_lasts_and_surges_take_the_routes_of_their_time(
    conditions, link, weight, wording
):
    traffic = conditions.traffic()
    traffic.reweigh(*link, weight, first=FIRST, count=20)
    for first in (FIRST + 10, FIRST + 30):
        traffic.add("London", "Vienna", 2 * GBPS, first, count=2)
    reroute, during, after = conditions.run(traffic).alerts
    assert (reroute.kind, reroute.severity, reroute.resolution) == ("reroute", "warning", "ended")
    assert sorted(reroute.links[:2]) == [">".join(link), ">".join(link[::-1])]
    assert (reroute.start, reroute.last_seen) == (traffic.time(FIRST), traffic.time(FIRST + 19))
    assert re.search(wording, summary_of(reroute))
    assert (path_of(during), path_of(after)) == (BY_PARIS, BY_AMSTERDAM)


@under_all_conditions
def test_a_raised_weight_that_another_link_would_explain_as_well_is_stated_with_doubt(conditions):
    """The flows that leave Amsterdam–Frankfurt are those that would leave Amsterdam–London."""
    traffic = conditions.traffic()
    traffic.reweigh(*LINK, 60, first=FIRST, count=20)
    for first in (FIRST + 10, FIRST + 30):
        traffic.add("London", "Vienna", 2 * GBPS, first, count=2)
    reroute, during, after = conditions.run(traffic).alerts
    assert (reroute.kind, reroute.duration, reroute.resolution) == ("reroute", 20 * traffic.interval, "ended")
    assert ({*NAMES, "London>Amsterdam"} <= set(reroute.links), reroute.confidence < 0.6) == (True, True)
    assert re.search("bit/s left .* as if its weight had been raised; the cause could also be", summary_of(reroute))
    assert (path_of(during), path_of(after)) == (BY_PARIS, BY_AMSTERDAM)


@pytest.mark.parametrize("weight", [MAX_METRIC, 60])
@pytest.mark.parametrize("count", [1, 3])
def test_a_reroute_of_a_few_polls_ends_too(weight, count):
    traffic = Traffic(days=2.2)
    traffic.reweigh(*LINK, weight, first=FIRST, count=count)
    [alert] = traffic.alerts()
    assert (alert.kind, alert.resolution, alert.duration) == ("reroute", "ended", count * traffic.interval)


def without_samples(traffic, link, polls):
    rates = traffic.rates()
    rates[np.ix_(FIRST + np.array(polls), traffic.both_ways(*link))] = np.nan
    return rates


@pytest.mark.parametrize("unobserved", [[0, 1], [1, 2], [0, 1, 2, 3, 4]])
@pytest.mark.parametrize(("link", "weight", "wording"), CHANGES.values(), ids=CHANGES)
def test_a_new_weight_is_one_alert_though_its_link_has_no_sample_at_first(link, weight, wording, unobserved):
    traffic = Traffic(days=2.2)
    traffic.reweigh(*link, weight, first=FIRST, count=10)
    [alert] = traffic.alerts(without_samples(traffic, link, unobserved))
    assert (alert.kind, sorted(alert.own_links)) == ("reroute", [">".join(link), ">".join(link[::-1])])
    assert (alert.start, alert.last_seen) == (traffic.time(FIRST), traffic.time(FIRST + 9))
    assert re.search(wording, summary_of(alert))


@pytest.mark.parametrize("unobserved", [range(10), range(14), range(-FIRST, 25)], ids=["during", "longer", "always"])
def test_a_drained_link_that_has_no_sample_is_named_and_not_said_to_carry_nothing(unobserved):
    traffic = Traffic(days=2.2)
    traffic.reweigh(*LINK, MAX_METRIC, first=FIRST, count=10)
    [alert] = traffic.alerts(without_samples(traffic, LINK, unobserved))
    assert (alert.own_links, alert.drained, alert.resolution) == (NAMES, False, "ended")
    assert (alert.start, alert.last_seen) == (traffic.time(FIRST), traffic.time(FIRST + 9))
    assert re.search("left Amsterdam–Frankfurt for .*, as if its weight had been raised", summary_of(alert))


@pytest.mark.parametrize("shares", [(0.2, 0.2), (0.8, 0.8), (0.2, 0.7), (1, 0)])
def test_a_drain_that_begins_and_ends_between_two_polls_is_one_alert(shares):
    """`shares` are those of the first and the last interval for which each direction is costed out."""
    traffic = Traffic(days=2.1)
    usual, mixed = traffic.rates(), [FIRST, FIRST + 11]
    rates = usual.copy()
    for end, share in zip(traffic.both_ways(*LINK), shares, strict=True):
        traffic.weights = {poll: {end: MAX_METRIC} for poll in range(FIRST, FIRST + 12)}
        moved = traffic.rates() - usual
        moved[mixed] *= share
        rates += moved
    [alert] = traffic.alerts(rates)
    assert (alert.own_links, alert.drained, alert.resolution) == (NAMES, True, "ended")


def test_a_drain_whose_end_spans_two_polls_is_one_alert():
    traffic = Traffic(days=2.1)
    usual = traffic.rates()
    rates = usual.copy()
    for end, shares in zip(traffic.both_ways(*LINK), ([[0.7], [0]], [[1], [0.3]]), strict=True):
        traffic.weights = {poll: {end: MAX_METRIC} for poll in range(FIRST, FIRST + 12)}
        moved = traffic.rates() - usual
        moved[FIRST + 10 : FIRST + 12] *= shares
        rates += moved
    assert [(alert.kind, alert.resolution) for alert in traffic.alerts(rates)] == [("reroute", "ended")]


def test_a_drain_that_lasts_days_stays_open_and_sends_nothing_more():
    traffic = Traffic(days=9)
    traffic.reweigh(*LINK, MAX_METRIC, first=4 * DAY, count=4 * DAY)
    run = Run(traffic).feed(traffic.polls())
    assert [(alert.kind, alert.duration) for alert in run.alerts] == [("reroute", 4 * 86400)]
    assert [event for event, _ in run.messages] == ["opened", "resolved"]


@pytest.mark.parametrize("weight", [MAX_METRIC, 60])
@pytest.mark.parametrize("after", [2, 10])
def test_a_reroute_ends_when_the_topology_declares_the_new_weight(weight, after):
    traffic = Traffic(days=2.5)
    traffic.reweigh(*LINK, weight, first=FIRST, count=DAY)
    traffic.add("London", "Vienna", 2 * GBPS, first=FIRST + 20, count=2)
    declared = Network.of(backbone().with_weights(dict.fromkeys(traffic.both_ways(*LINK), weight)))
    polls = traffic.polls()
    reroute, surge = Run(traffic).feed(polls[: FIRST + after]).restart(declared).feed(polls[FIRST + after :]).alerts
    assert (reroute.kind, reroute.resolution, reroute.duration) == ("reroute", "ended", after * traffic.interval)
    assert path_of(surge) == BY_PARIS


@under_all_conditions
def test_a_link_that_was_drained_before_the_start_is_reported_until_its_traffic_returns(conditions):
    traffic = conditions.traffic()
    traffic.reweigh(*LINK, MAX_METRIC, first=0, count=FIRST + 20)
    for first in (FIRST + 10, FIRST + 30):
        traffic.add("London", "Vienna", 2 * GBPS, first, count=2)
    run = conditions.run(traffic)
    reroute, during, after = run.alerts
    assert re.match(DRAINED, run.messages[0][1])
    assert (reroute.links, reroute.last_seen, reroute.resolution) == (NAMES, traffic.time(FIRST + 19), "ended")
    assert 0.5 < reroute.confidence < 0.95
    assert reroute.peak_bps == pytest.approx(np.nanmean(traffic.rates()[-9:, traffic.both_ways(*LINK)]) * 2, rel=0.5)
    assert (path_of(during), path_of(after)) == (BY_PARIS, BY_AMSTERDAM)


def test_a_drain_that_begins_while_the_detector_learns_is_reported_in_full_afterwards():
    traffic = Traffic(days=1.5)
    traffic.reweigh(*LINK, MAX_METRIC, first=20, count=DAY * 2)
    [alert] = traffic.alerts()
    assert (alert.state, alert.severity, alert.confidence > 0.5) == ("open", "warning", True)
    assert re.match(DRAINED, summary_of(alert))


def test_links_that_are_idle_for_a_plain_reason_are_not_taken_for_drained():
    """No flow is routed over A-C; E, beside the ring, has no traffic; and F has none and only one link."""
    topology = topology_of("A-B", "B-C", "C-D", "D-A", "A-C", "A-E", "E-B", "D-F")
    backup = [topology.link_names.index(name) for name in ("A>C", "C>A")]
    traffic = Traffic(days=1.5, network=Network.of(topology.with_weights(dict.fromkeys(backup, 1000))))
    traffic.flows[:, [bool({"E", "F"} & set(traffic.network.flow_ends(f))) for f in range(30)]] = 0
    assert traffic.alerts() == []


def test_a_loss_in_both_directions_does_not_become_a_drain_once_it_is_accepted():
    traffic = Traffic(days=3.5)
    for link in NAMES:
        traffic.black_hole(link, first=FIRST, count=3 * DAY)
    assert [(alert.kind, alert.resolution) for alert in traffic.alerts()] == [("link-loss", "accepted")]


@pytest.mark.parametrize("weight", [MAX_METRIC, 60])
@pytest.mark.parametrize("gap", [6, 100])
@pytest.mark.parametrize("returns", [True, False])
def test_after_a_gap_the_counters_decide_whether_a_reroute_goes_on(weight, gap, returns):
    resumed = FIRST + 10 + gap
    traffic = Traffic(days=(resumed + 20) / DAY)
    traffic.reweigh(*LINK, weight, first=FIRST, count=13 if returns else 200)
    traffic.add("London", "Vienna", 2 * GBPS, first=resumed + 10, count=2)
    *reroutes, surge = Conditions(missed=set(range(FIRST + 10, resumed)), restarts={resumed}).run(traffic).alerts
    assert {alert.kind for alert in reroutes} == {"reroute"}
    assert reroutes[-1].last_seen == traffic.time(FIRST + 9 if returns else resumed + 19)
    assert reroutes[-1].peak_bps > 0.3 * GBPS
    assert path_of(surge) == (BY_AMSTERDAM if returns else BY_PARIS)


def test_a_drain_that_began_in_a_long_gap_is_found():
    traffic = Traffic(days=4.2)
    traffic.reweigh(*LINK, MAX_METRIC, first=FIRST + 10, count=200)
    [alert] = Conditions(missed=set(range(FIRST, FIRST + 100))).run(traffic).alerts
    assert (alert.own_links, alert.drained, alert.state) == (NAMES, True, "open")


def test_a_drained_link_that_fills_too_slowly_to_notice_is_no_longer_said_to_carry_nothing():
    traffic = Traffic(days=4)
    usual = traffic.rates()
    traffic.reweigh(*LINK, MAX_METRIC, first=FIRST, count=200)
    back = np.clip((np.arange(len(usual)) - FIRST - 10) / 80, 0, 1)[:, None]
    alerts = traffic.alerts(back * usual + (1 - back) * traffic.rates())
    assert (alerts[0].drained, alerts[0].resolution) == (True, "ended")
    assert [alert for alert in alerts if alert.state == "open"] == []


@pytest.mark.parametrize("conditions", ["links", "restarts"])
@pytest.mark.parametrize("still_drained", [0, 8])
def test_a_drained_link_is_not_said_to_be_up_while_it_is_down(conditions, still_drained):
    traffic = Traffic(days=2.7)
    traffic.reweigh(*LINK, MAX_METRIC, first=FIRST, count=18 + still_drained)
    traffic.cut(*LINK, first=FIRST + 8, count=10)
    traffic.add("London", "Vienna", 2 * GBPS, first=FIRST + 40, count=2)
    *alerts, surge = CONDITIONS[conditions].run(traffic).alerts
    spans = [(alert.kind, (alert.start - traffic.time(FIRST)) // 1800, alert.duration // 1800) for alert in alerts]
    assert spans == [("reroute", 0, 8), ("link-down", 8, 10), ("reroute", 18, 8)][: 3 if still_drained else 2]
    assert path_of(surge) == BY_AMSTERDAM


def test_two_drains_that_overlap_are_two_alerts():
    traffic = Traffic(days=2.7)
    traffic.reweigh(*LINK, MAX_METRIC, first=FIRST, count=20)
    traffic.reweigh("Frankfurt", "Vienna", MAX_METRIC, first=FIRST + 10, count=20)
    alerts = traffic.alerts()
    assert [(alert.kind, alert.links[0], alert.duration // 1800) for alert in alerts] == [
        ("reroute", "Amsterdam>Frankfurt", 20),
        ("reroute", "Frankfurt>Vienna", 20),
    ]


def test_a_drain_of_one_direction_says_which():
    traffic = Traffic(days=2.5)
    traffic.weights = {poll: {traffic.both_ways(*LINK)[1]: MAX_METRIC} for poll in range(FIRST, FIRST + 10)}
    [alert] = traffic.alerts()
    assert summary_of(alert).startswith("Frankfurt>Amsterdam carries nothing, though it is up")
    assert (alert.duration, alert.resolution) == (10 * traffic.interval, "ended")


@pytest.mark.parametrize("after", [1, 5])
def test_a_link_whose_ends_are_costed_out_and_back_one_after_the_other_is_one_alert(after):
    traffic = Traffic(days=2.5)
    for end, first in zip(traffic.both_ways(*LINK), (FIRST, FIRST + after), strict=True):
        for poll in range(first, first + 15):
            traffic.weights.setdefault(poll, {})[end] = MAX_METRIC
    [alert] = traffic.alerts()
    assert (alert.own_links, alert.duration, alert.resolution) == (NAMES, (15 + after) * traffic.interval, "ended")
    assert summary_of(alert).startswith("Amsterdam–Frankfurt carries nothing")


def test_a_reroute_below_the_smallest_size_is_followed_but_not_reported():
    traffic = Traffic(days=2.5)
    traffic.reweigh(*LINK, MAX_METRIC, first=FIRST, count=20)
    traffic.add("London", "Vienna", 9 * GBPS, first=FIRST + 15, count=2)
    alerts = traffic.alerts(min_size="5G")
    assert (subjects(alerts), path_of(alerts[-1])) == ([("flow", "London>Vienna")], BY_PARIS)


@pytest.mark.parametrize("link", [("IPLSng", "KSCYng"), ("HSTNng", "LOSAng")])
def test_a_reroute_that_may_name_the_wrong_link_admits_doubt_and_ends_though_a_flow_surges_then(link):
    """Among Abilene's real flows, a lowered weight looks like a raised one across the ring."""
    recording = read_traffic(needs.shared("data", "abilene-20040301"), None)
    network, flows, changed = recording.network, recording.flows[1128:1536].copy(), slice(360, 384)
    flows[384:388, network.find_flow("HSTNng", "CHINng")] += 0.15 * GBPS
    ends = [network.rows.index(">".join(name)) for name in (link, link[::-1])]
    rates = flows @ network.routing().T
    rates[changed] = flows[changed] @ network.routing(weights={k: network.topology.links[k].weight / 5 for k in ends}).T
    polls = (Poll.from_rates(recording.time(poll), row) for poll, row in enumerate(rates))
    alerts = Pipeline(network, recording.interval, DetectorSettings()).alerts_over(polls)
    [reroute] = [alert for alert in alerts if alert.kind == "reroute"]
    assert (reroute.start, reroute.last_seen) == (recording.time(360), recording.time(383))
    assert ">".join(link) in reroute.own_links or reroute.confidence < 0.8
