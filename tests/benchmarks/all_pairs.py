"""All pairs of a large network, with no list of flows: time, memory, and how many surges are named.

Times are seconds on the clock, on all cores. The arguments are the number of routers and the seed.
"""

from tests.benchmarks.common import SURGES, report  # isort: skip

import resource
import statistics
import sys
import time
from unittest.mock import patch

import numpy as np

from netanomd.simulate.networks import delaunay_network
from netanomd.topology.all_pairs import AllPairs
from netanomd.topology.network import Network
from tests.support.mesh import GBPS, Mesh

WINDOW, INTERVAL, TRIALS = 12, 900, 6
PEER_ROUTERS = 800


def clocked(work, *arguments):
    started = time.perf_counter()
    result = work(*arguments)
    return result, time.perf_counter() - started


def routing(network):
    pairs, build = clocked(lambda: network.all_pairs)
    topology, ones = network.topology, np.ones((len(network.ends),) * 2)
    loads, forward = clocked(pairs.loads, ones)
    report("graphs", pairs=network.flow_count, links=len(loads), entries_of_R=float(loads.sum()), build=build)
    report("products", R=forward, transposed=clocked(pairs.sums, loads)[1])
    for name, link in ("median", np.argsort(loads)[len(loads) // 2]), ("busiest", loads.argmax()):
        drained = topology.with_weights(dict.fromkeys((link, topology.reverse[link]), 2**32))
        after, seconds = clocked(AllPairs, drained, network.ends, pairs)
        report(f"{name} link drained", destinations=int(after.recomputed.sum()), seconds=seconds)


def surges(name, mesh, pipeline, count, least, most):
    seconds, named, confidences = [], [], []
    for _ in range(TRIALS):
        surging = {ends: mesh.random.uniform(least, most) * GBPS for ends in mesh.pairs(count)}
        outcome, spent = clocked(pipeline.process, mesh.next(surging))
        seconds.append(spent)
        named += [pipeline.network.flow_ends(found.flow) in surging for found in outcome.verdict.flows]
        confidences += [found.confidence for found in outcome.verdict.flows]
    figures = {"named": f"{sum(named)}/{TRIALS * count}", "others": len(named) - sum(named)}
    figures |= {"confidence": statistics.mean(confidences), "seconds": statistics.median(seconds), "most": max(seconds)}
    report(name, **figures)


def event(name, pipeline, poll):
    outcome, seconds = clocked(pipeline.process, poll)
    alerts = [change.alert for change in outcome.changes if change.event == "opened"]
    report(name, seconds=seconds, alerts=[f"{alert.kind.value} {alert.subject}" for alert in alerts])


def beside_the_matrix(seed):
    """The same polls on a network where R can still hold all pairs, with R and without."""
    for name, limit in ("all in R", PEER_ROUTERS**2), ("screened", PEER_ROUTERS**2 // 2):
        with patch("netanomd.topology.network.MAX_FLOWS", limit):
            mesh = Mesh(Network.of(delaunay_network(PEER_ROUTERS, 1, seed).topology), INTERVAL, seed)
            pipeline = mesh.pipeline(window=WINDOW)
            pipeline.alerts_over(mesh.next() for _ in range(WINDOW + 4))
            surges(f"{PEER_ROUTERS} routers, {name}", mesh, pipeline, SURGES, 0.5, 1.5)


def main(routers=3000, seed=11):
    routing(network := Network.of(delaunay_network(routers, 1, seed).topology))
    mesh = Mesh(network, INTERVAL, seed)
    pipeline, start = clocked(lambda: mesh.pipeline(window=WINDOW))
    quiet = [clocked(pipeline.process, mesh.next()) for _ in range(WINDOW + 4)][-6:]
    alerts, seconds = sum(len(outcome.changes) for outcome, _ in quiet), statistics.median(s for _, s in quiet)
    report("quiet poll", flows_in_R=pipeline.network.flow_count, start=start, seconds=seconds, alerts=alerts)
    surges("3 surges", mesh, pipeline, 3, 0.5, 1.5)
    surges(f"{SURGES} surges", mesh, pipeline, SURGES, 0.5, 1.5)
    surges(f"{SURGES} surges of one size", mesh, pipeline, SURGES, 1, 1)
    topology, loads = network.topology, mesh.graphs.loads(mesh.sizes)
    link = int(np.argsort(-loads)[len(loads) // 50])
    both = link, topology.reverse[link]
    report("events on", link=network.rows[link], load=loads[link])
    pipeline.process(mesh.next())
    event("it drops everything", pipeline, mesh.next(lossy=link))
    pipeline.process(mesh.next())
    mesh.route(weights=dict.fromkeys(both, 2**32))
    for name in ("it is drained, and nobody says so", "it stays drained", "R follows the drain"):
        event(name, pipeline, mesh.next())
    mesh.route(both)
    event("it goes down", pipeline, mesh.next())
    report("with the made-up traffic", MiB_peak=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
    beside_the_matrix(seed)


main(*map(int, sys.argv[1:]))
