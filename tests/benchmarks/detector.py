"""One poll of each method, the sparse step, and building R."""

from tests.benchmarks.common import SIZES, SURGES, Stream, network_of, product_seconds, report, timed  # isort: skip

import statistics
import sys
import time
import tracemalloc
import warnings
from collections import Counter
from functools import partial

import numpy as np
from scipy.sparse import csc_matrix, csr_array
from scipy.sparse.csgraph import dijkstra

from netanomd.config.detection import DetectorSettings
from netanomd.detect.lasso import solve_lasso
from netanomd.detect.robust.detector import RobustDetector
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.robust.parameters import Parameters
from netanomd.pipeline import Pipeline, layout_of
from netanomd.topology.routing import route
from tests.benchmarks.literal import literal_poll

WINDOW, HOUR, TRIALS = 24, 3600, 8
timed = partial(timed, clock=time.process_time)
SMALL = (150, 5000)  # about the most that the literal and the exact forms can take


def polls(method, size, name, parameters=None):
    network = network_of(*size)
    stream, pipeline = (
        Stream(network, WINDOW, HOUR),
        Pipeline(network, HOUR, DetectorSettings(method=method, window=WINDOW)),
    )
    if parameters:
        pipeline.detector = RobustDetector(layout_of(network), WINDOW, HOUR, parameters=parameters)
    tags = np.random.default_rng(0).uniform(1, 2, len(network.rows))
    for _ in range(2 * WINDOW + 2):
        pipeline.process(stream.next()[0])
    seconds, products, counts = [], [], Counter()
    for _ in range(TRIALS):
        (poll, surging), started = stream.next(SURGES), time.process_time()
        findings = pipeline.process(poll).verdict.flows
        seconds.append(time.process_time() - started)
        products.append(seconds[-1] / product_seconds(network))  # at once, since the machine's speed varies
        counts.update(tally(findings, surging, network.routing().T @ (poll.observed * tags)))
    tracemalloc.start()
    pipeline.process(stream.next(SURGES)[0])
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    times = {"seconds": statistics.median(seconds), "products": statistics.median(products)}
    figures = {figure: count / TRIALS for figure, count in counts.items()} | {"working_MB": megabytes}
    report(name, nonzeros=network.routing().nnz, **times, **figures)


def tally(findings, surging, signatures):
    """Flows with the same signature cross the same observed links, so no method can tell them apart at one poll."""
    named = {finding.flow for finding in findings}
    listed = named.union(*(finding.rivals for finding in findings))
    largest = sorted(findings, key=lambda finding: -abs(finding.size))[:SURGES]
    visible = [signature for signature in signatures[list(surging)] if signature]
    return {
        "named": len(named & surging) / SURGES,
        "others_named": len(named - surging),
        "listed": len(listed & surging) / SURGES,
        "others_listed": len(listed - surging),
        "among_largest": sum(finding.flow in surging for finding in largest) / SURGES,
        "links_right": np.isin(visible, signatures[list(named)]).sum() / SURGES,
        "one_name_bound": sum(1 / np.count_nonzero(signatures == signature) for signature in visible) / SURGES,
    }


def paper():
    for name, size in {"small": SMALL, **SIZES}.items():
        polls("paper", size, f"paper poll, {name}")
    network = network_of(*SMALL)
    window = np.array(
        [poll.rates for poll, _ in map(Stream(network, WINDOW, HOUR).next, [0] * (WINDOW - 1) + [SURGES])]
    ).T
    report("literal Algorithm 2, small", seconds=timed(lambda: literal_poll(network.routing().toarray(), window), 1))


def robust():
    for name, size in SIZES.items():
        polls("robust", size, f"robust poll, {name}")
    for name, cells in (("approximate", 0), ("exact", np.inf)):
        polls("robust", SMALL, f"robust poll, small, {name} form", Parameters(ModelParameters(exact_cells=cells)))


def lasso():
    import celer
    import skglm

    warnings.simplefilter("ignore")
    for name, size in SIZES.items():
        network, random = network_of(*size), np.random.default_rng(2)
        matrix = csc_matrix(network.routing()[random.random(len(network.rows)) < 0.3])
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        flows = 0.0005 * random.standard_normal(network.flow_count)
        flows[random.choice(len(flows), SURGES)] += 1
        compare(name, matrix, matrix @ flows, {"celer": celer, "skglm": skglm})


def compare(name, matrix, target, peers):
    penalty = 0.1 * np.abs(target).max()

    def objective(v):
        return np.sum((target - matrix @ v) ** 2) / 2 + penalty * np.abs(v).sum()

    ours, figures = objective(solve_lasso(matrix, target, penalty)), {}
    for peer, module in peers.items():
        # Each gets the loosest tolerance at which it does as well as we do, and a first run to warm up.
        for tolerance in 10.0 ** -np.arange(1, 11, 0.5):
            model = module.Lasso(alpha=penalty / len(target), fit_intercept=False, tol=tolerance)
            if objective(model.fit(matrix, target).coef_) <= ours * (1 + 1e-4):
                break
        figures[peer] = timed(lambda model=model: model.fit(matrix, target))
    report(f"sparse step, {name}", seconds=timed(lambda: solve_lasso(matrix, target, penalty)), **figures)


def routing():
    elapsed = partial(timed, repeats=3, clock=time.perf_counter)  # not CPU time, since routing uses several cores
    for name, size in SIZES.items():
        network = network_of(*size)
        topology, busiest = network.topology, int(network.routing().sum(axis=1).argmax())
        ends = np.array([[topology.router_index[k.source], topology.router_index[k.target]] for k in topology.links])
        graph = csr_array(([link.weight for link in topology.links], ends.T.astype(np.int32)))
        report(
            f"R, {name}",
            build=elapsed(lambda n=network: route(n.topology, n.sources, n.destinations)),
            busiest_link_fails=elapsed(lambda n=network, k=busiest: n.routing(frozenset({k, n.topology.reverse[k]}))),
            dijkstra_alone=elapsed(lambda graph=graph: dijkstra(graph)),
        )


for part in sys.argv[1:] or ["paper", "robust", "lasso", "routing"]:
    globals()[part]()
