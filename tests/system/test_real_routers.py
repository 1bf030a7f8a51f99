"""Discovery and the live topology, against FRR and net-snmp in network namespaces."""

from collections import Counter
from itertools import permutations

import pytest

from netanomd.topology.network import Network
from netanomd.topology.readers import read_topology
from tests.support import needs
from tests.support.captures import links_of, true_links
from tests.support.daemons import Watcher
from tests.support.frr import ROUTERS, Frr
from tests.support.lab import Lab
from tests.support.processes import netanomd, records, wait_for
from tests.support.sites import write_config

ADDRESSES = {f"r{n}": f"10.99.{n}.2" for n in ROUTERS}
SURGE = 20e6
# With r3 in an area of its own, r1 and r4 may not take their shortest way, which leads through it.
AREA_1 = {(1, "to-r3"): 1, (3, "to-r1"): 1, (3, "lo"): 1} | {(n, "lan"): 1 for n in (2, 3, 4)}


def discovered(lab):
    config = write_config(lab.folder, None, ADDRESSES, topology={"igp": "auto"})
    result = netanomd("discover", "--config", config, prefix=lab.inside("noc"))
    (path := lab.folder / "found.csv").write_text(result.stdout)
    return result.returncode == 0 and links_of(topology := read_topology(path)) == true_links("") and topology


def by_the_kernels(frr):
    """For each flow, its share of what leaves by each interface."""
    hops = {(f"r{n}", f"r{to}"): frr.next_hops(n, to) for n, to in permutations(ROUTERS, 2)}

    def follow(router, destination, share, visited):
        shares = Counter()
        for interface, onward in [] if router in (destination, *visited) else hops[router, destination]:
            part = share / len(hops[router, destination])
            shares += Counter({(router, interface): part}) + follow(onward, destination, part, (*visited, router))
        return shares

    return {flow: {key: round(share, 6) for key, share in follow(*flow, 1, ()).items()} for flow in hops}


def by_our_matrix(topology):
    network, found = Network.of(topology), {}
    for flow in range(network.flow_count):
        path = [(topology.links[link], share) for link, share in network.path(network.routing(), flow)]
        found[network.flow_ends(flow)] = {(k.source, k.source_interface): round(x, 6) for k, x in path if k.weight}
    return found


@pytest.mark.parametrize(
    ("protocol", "areas"), [("ospf", None), ("ospf", AREA_1), ("isis", None)], ids=["ospf", "areas", "isis"]
)
def test_the_discovered_matrix_agrees_with_the_kernels(tmp_path, cleanup, protocol, areas):
    frr = Frr(lab := Lab(tmp_path, cleanup), cleanup, protocol, areas=areas)
    ours = by_our_matrix(wait_for(lambda: discovered(lab), "the adjacencies", seconds=120))
    wait_for(lambda: by_the_kernels(frr) == ours, "the kernels to agree", seconds=90)
    assert ours["r1", "r4"].get(("r4", "lan")) is None
    assert (("r1", "to-r5") in ours["r1", "r4"]) == bool(areas)


def test_a_cut_and_a_new_cost_raise_no_flow_alert_and_a_surge_is_named_on_its_new_path(tmp_path, cleanup):
    frr = Frr(lab := Lab(tmp_path, cleanup), cleanup, "ospf", hosts=(1, 2, 4))
    ours = by_our_matrix(wait_for(lambda: discovered(lab), "the adjacencies", seconds=120))
    wait_for(lambda: by_the_kernels(frr) == ours, "the kernels to agree")
    set_rate = {n: lab.start_traffic(n, {m: 4e6 for m in (1, 2, 4) if m != n}) for n in (1, 2, 4)}
    sections = {"poll": {"interval": "2s", "retries": 0}, "detector": {"window": 8, "min_size": "2M"}}
    config = write_config(tmp_path, None, ADDRESSES, topology={"igp": "ospf"}, **sections)
    lab.start("noc", needs.program("netanomd"), "run", "--config", config)
    (watcher := Watcher(tmp_path)).wait_learned()

    lab.ip("r1", "link set to-r2 down")
    watcher.wait_polls(3)
    frr.configure(1, "interface to-r5", "ip ospf cost 3")
    watcher.wait_polls(3)
    set_rate[1](4, 4e6 + SURGE)
    wait_for(lambda: len(watcher.alerts()) > 1, "the surge")
    watcher.wait_polls(2)

    down, surge = records("alerts", "--config", config)
    assert (down["kind"], sorted(down["links"])) == ("link-down", ["r1>r2", "r2>r1"])
    assert (surge["subject"], surge["flows"][0]["path"]) == ("r1>r4", ["r1>r5", "r5>r4", "r5>r4#2"])
    assert surge["peak_bps"] == pytest.approx(SURGE, rel=0.25)
    changes = [row["change"] for row in records("changes", "--config", config)]
    assert {"link r1>r2 is withdrawn from the IGP", "link r1>r5 has weight 3; it was 100"} <= set(changes)
    assert records("routes", "r1", "r4", "--config", config)[0]["link"] == "r1>r5"

    with (
        lab.dropping_replies(1),
        lab.dropping_replies(2),
        lab.dropping_replies(3),
        lab.dropping_replies(4),
        lab.dropping_replies(5),
    ):
        watcher.wait_until(lambda health: health.topology_error)
        assert "the last good one is in use" in netanomd("status", "--config", config).stdout
    assert len(records("changes", "--config", config)) == len(changes)
