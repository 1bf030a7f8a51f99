"""The products with R that do without it, against R itself."""

from dataclasses import replace

import numpy as np
import pytest

from netanomd.errors import InputError
from netanomd.simulate.networks import delaunay_network
from netanomd.topology import network as limits
from netanomd.topology.all_pairs import AllPairs
from netanomd.topology.graph import Link, SteeredPath, Topology
from netanomd.topology.network import ExtraRow, Network
from netanomd.topology.working_set import WorkingSet
from tests.support.sites import topology_of

SHAPES = ["plain", "ecmp", "lan", "overload", "ospf", "isis", "cut"]


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("netanomd.topology.working_set.SLOTS", 200)
    monkeypatch.setattr("netanomd.topology.all_pairs.CELLS_PER_BLOCK", 2500)


def shaped(shape, seed=11, routers=40):
    random, links = np.random.default_rng(seed), delaunay_network(routers, 1, seed).topology.links
    if shape != "plain":
        links = [replace(link, weight=int(random.integers(1, 3))) for link in (*links, *links[:6])]
    if shape == "lan":
        links += [k for r in ("r1", "r7", "r20", "r33") for k in (Link(r, "lan:x", 1), Link("lan:x", r, 0))]
    if shape == "overload":
        links = [replace(k, area="L2", overload="L2" * (k.source in ("r3", "r9"))) for k in links]
    if shape in ("ospf", "isis"):
        inside, outside = ("1", "0") if shape == "ospf" else ("L1", "L2")
        links = [replace(k, area=inside if min(int(k.source[1:]), int(k.target[1:])) < 8 else outside) for k in links]
    if shape == "cut":
        links = [replace(k, withdrawn_at=int("r5" in (k.source, k.target))) for k in links]
    return Topology(links)


def assert_same(pairs, network):
    random, routing = np.random.default_rng(1), network.routing()
    places = tuple(np.searchsorted(pairs.ends, end) for end in (network.destinations, network.sources))
    values, traffic = random.normal(size=routing.shape[0]), random.random((len(pairs.ends),) * 2)
    np.testing.assert_allclose(pairs.sums(values)[places], routing.T @ values, atol=1e-12)
    np.testing.assert_allclose(pairs.loads(traffic), routing @ traffic[places], atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
def test_both_products_are_those_of_the_matrix(shape):
    network = Network.of(shaped(shape), transit_only=["r2", "r30"])
    assert_same(network.all_pairs, network)


@pytest.mark.parametrize("shape", SHAPES)
def test_after_any_changes_they_are_still_those_of_the_matrix(shape):
    random, pairs = np.random.default_rng(12), Network.of(shaped(shape)).all_pairs
    for change in range(16):
        links = list(pairs.topology.links)
        place = random.choice([n for n, link in enumerate(links) if link.weight])
        link = links[place]
        links[place : place + 1] = [
            [replace(link, withdrawn_at=1)],
            [replace(link, weight=link.weight * random.choice([0.5, 2]))],
            [link, link],
            [],
        ][change % 4]
        if change % 8 == 7:
            links = [replace(k, withdrawn_at=0, overload="" if k.source == "r3" else k.overload) for k in links]
        network = Network.of(Topology(links))
        assert_same(pairs := AllPairs(network.topology, network.ends, pairs), network)


def test_a_change_recomputes_exactly_the_destinations_whose_paths_change():
    usual = Network.of(shaped("plain"))
    for link in range(0, 60, 7):
        costly = Network.of(usual.topology.with_weights({link: 2**32}))
        moved = np.isin(usual.ends, usual.destinations[abs(costly.routing() - usual.routing()).sum(axis=0) > 0])
        assert not moved.all()
        for before, after in (usual, costly), (costly, usual):
            assert AllPairs(after.topology, after.ends, before.all_pairs).recomputed.tolist() == moved.tolist()


@pytest.mark.parametrize("shape", ["ecmp", "cut"])
def test_a_screened_network_answers_as_one_with_a_matrix(monkeypatch, shape):
    paths = [SteeredPath("r1", "r4", ("r1>r39",), origin="a"), SteeredPath("r1", "r2", ("r8",), origin="b")]
    topology = Topology([*shaped(shape).links, Link("r1", "r39", 1000), Link("r39", "r1", 1000)], paths=paths)
    explicit = Network.of(topology, transit_only=["r2"])
    assert not explicit.screened
    monkeypatch.setattr(limits, "MAX_FLOWS", 1000)
    screened = Network.of(topology, transit_only=["r2"])
    assert screened.screened
    assert screened.warnings() == explicit.warnings()
    assert screened.carrying.tolist() == explicit.carrying.tolist()
    for ends in ("r0", "r1"), ("r9", "r0"), ("r8", "r9"), ("r1", "r1"), ("r2", "r1"), ("r1", "nowhere"):
        assert screened.find_flow(*ends) == explicit.find_flow(*ends)
    with pytest.raises(InputError, match="not available at this size: 1,482 flows are more than the limit of 1,000"):
        screened.routing()
    with pytest.raises(InputError, match="1,482 flows are more than the limit of 1,000; list fewer"):
        Network.of(topology, list(map(explicit.flow_ends, range(explicit.flow_count))))


def test_a_screened_network_names_the_routers_with_too_many_next_hops(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FLOWS", 10)
    topology = topology_of("A-B", "A-C", "A-D", "B-E", "C-E", "D-E")
    assert "than the limit of 2 at A, E;" in Network.of(topology, max_paths=2).warnings()[0]
    assert not Network.of(topology, max_paths=3).warnings()


def flows_of(network):
    return list(map(network.flow_ends, range(network.flow_count)))


def test_a_working_set_has_the_columns_and_sums_of_the_matrix_whatever_its_slots_hold():
    rows = [ExtraRow.edge("in", "r1"), ExtraRow.edge("out", "r1"), ExtraRow.edge("out", "r6")]
    whole = Network.of(shaped("ecmp", routers=60), transit_only=["r0"]).with_rows(rows)
    working, conditions = (
        WorkingSet(whole),
        [(frozenset({3, 50}), {9: 7.0}), (frozenset({3, 50}), {}), (frozenset(), {})],
    )
    working.follow(*conditions[0])
    for each in conditions:
        working.routing(*each)
    new = [flow for flow in range(200) if working.find_flow(*whole.flow_ends(flow)) is None][:30]
    working.fill(working.slots[5:35], whole.sources[new], whole.destinations[new])
    flows = [whole.find_flow(*ends) for ends in flows_of(working)]
    assert set(new) < set(flows)
    for each in [*conditions, (frozenset({8}), {})]:
        assert abs(working.routing(*each) - whole.routing(*each)[:, flows]).max() < 1e-12
    routing, values = whole.routing(*conditions[0]), np.random.default_rng(1).normal(size=len(whole.rows))
    np.testing.assert_allclose(working.sums(values).T[~np.eye(59, dtype=bool)], routing.T @ values, atol=1e-12)
    assert abs(working.columns(whole.sources[new], whole.destinations[new]) - routing[:, new]).max() < 1e-12


def test_a_working_set_holds_what_is_steered_or_measured_and_changes_little_with_a_new_router():
    topology = shaped("plain", routers=150)
    before = WorkingSet(Network.of(topology))
    unseen = [ends for ends in flows_of(Network.of(topology))[:100] if before.find_flow(*ends) is None][:2]
    larger = Topology([*topology.links, *topology_of("r1-new").links], paths=[SteeredPath(*unseen[0], ("r9",))])
    after = flows_of(WorkingSet(Network.of(larger).with_rows([ExtraRow(*unseen[1])])))
    assert len(set(after)) == len(after)
    assert set(unseen) < set(after)
    assert len(set(flows_of(before)) - set(after)) < 0.02 * before.flow_count


@pytest.mark.parametrize("steered", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_routing_only_the_flows_that_new_weights_can_move_gives_the_whole_matrix(shape, steered):
    paths = [SteeredPath(f"r{n}", f"r{n + 20}", (f"r{n + 10}",)) for n in range(10 * steered)]
    network, random = Network.of(Topology(shaped(shape).links, paths=paths)), np.random.default_rng(13)
    links = network.topology.links
    for _ in range(6):
        *changed, down = random.choice([n for n, link in enumerate(links) if link.weight], 4, replace=False).tolist()
        weights = {link: links[link].weight * factor for link, factor in zip(changed, (0.5, 0.01, 3), strict=True)}
        whole = Network.of(network.topology.with_weights(weights)).routing(frozenset([down]))
        assert abs(network.routing(frozenset([down]), weights) - whole).max() < 1e-12


def test_a_lowered_weight_leaves_most_flows_unrouted(monkeypatch):
    network, routed, steering = Network.of(shaped("plain")), [], limits.Steering
    usual = network.routing()
    monkeypatch.setattr(limits, "Steering", lambda *arguments: routed.append(len(arguments[1])) or steering(*arguments))
    lowered = network.routing(weights={0: network.topology.links[0].weight / 100})
    assert usual[[0]].nnz < lowered[[0]].nnz == routed[0] < network.flow_count / 4


def test_the_products_are_the_same_to_the_last_bit_on_any_number_of_cores(monkeypatch):
    results, traffic = [], np.random.default_rng(0).random((40, 40))
    for cores in (1, 4):
        monkeypatch.setattr("os.cpu_count", lambda cores=cores: cores)
        pairs = Network.of(shaped("ecmp")).all_pairs
        results.append(pairs.sums(pairs.loads(traffic)))
    np.testing.assert_array_equal(*results)


def test_a_flow_is_found_in_the_slot_that_it_was_given_and_the_one_before_it_no_longer():
    working = WorkingSet(whole := Network.of(shaped("plain", routers=80)))
    slot, new = working.slots[3], next(ends for ends in flows_of(whole) if working.find_flow(*ends) is None)
    old = working.flow_ends(slot)
    working.fill(np.array([slot]), *(np.array([whole.topology.router_index[end]]) for end in new))
    assert (working.find_flow(*new), working.find_flow(*old)) == (slot, None)
