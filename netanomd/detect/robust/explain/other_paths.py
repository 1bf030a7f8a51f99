"""Gives the flows that could be behind an explanation a second chance, on paths other than the one in R.

A surge from s to d changes the links' divergence at s and at d whatever its path. So the ends of the flow are known
even where its column in R is wrong, and the search is run again with a few more columns for each such flow.
"""

import numpy as np

from netanomd.arrays import Floats, Indices
from netanomd.detect.robust.explain.fit import Explanation
from netanomd.detect.robust.explain.parameters import SearchParameters
from netanomd.detect.robust.explain.prior import Prior
from netanomd.detect.robust.explain.search import Search
from netanomd.detect.robust.model.normal import Normal
from netanomd.detect.robust.model.paths import IGP
from netanomd.detect.robust.model.residual import Residual


def on_other_paths(
    first: Explanation, residual: Residual, normal: Normal, prior: Prior, least: float, parameters: SearchParameters
) -> Explanation:
    """Returns the best explanation in which flows may take other paths. That is `first`, if none is worth trying."""
    paths, causes = normal.paths, normal.causes
    standing = [
        flow for flow in prior.standing(residual.precision).tolist() if paths.sightings.get(flow, {}).keys() - {IGP}
    ]
    offers = {flow: list[int]() for flow in standing}
    if prior.has_news(first.chosen, first.sizes, parameters.path_size * least):
        offers |= _offers(first, residual, normal, least, parameters)
    shares = {flow: paths.shares(flow, vias) for flow, vias in offers.items()}
    others = [(flow, via) for flow in shares for via in shares[flow] if via != paths.learned.get(flow, IGP)]
    if not others:
        return first
    shortlist = first.shortlist(parameters.path_rivals)
    candidates = [*((cause, paths.learned.get(cause, IGP)) for cause in shortlist), *others]
    table = paths.beside(causes.matrix[:, shortlist], [paths.column(flow, via) for flow, via in others])
    system = residual.whiten(table, np.array([cause for cause, _ in candidates]))
    prior_shares = np.array([shares.get(cause, {}).get(via, 1.0) for cause, via in candidates])
    search = Search(system, prior.among(system.among, prior_shares), parameters)
    place = {cause: index for index, cause in enumerate(shortlist)}
    best, *optima = (frozenset(place[cause] for cause in causes) for causes in (first.chosen.tolist(), *first.optima))
    starts = [best]
    if len(best) > 1:  # one flow on another path may take the place of several, and no single move leads there
        alone = (system.correlation**2 / (system.precision + 1e-300) + 2 * np.log(prior_shares))[len(shortlist) :]
        starts.append(frozenset({len(shortlist) + int(alone.argmax())}))
    fit = search.best_from(starts, optima)
    return Explanation(fit, search.optima, residual, system, table, [via for _, via in candidates])


def _offers(
    first: Explanation, residual: Residual, normal: Normal, least: float, parameters: SearchParameters
) -> dict[int, list[int]]:
    """For each flow that the explanation points to, the `via` of the paths to try."""
    causes, layout = normal.causes, normal.causes.layout
    large = np.argsort(-np.abs(first.sizes))[: np.count_nonzero(np.abs(first.sizes) > parameters.path_size * least)]
    if not len(large):
        return {}
    offers: dict[int, list[int]] = {}
    # Two flows in line and alike in size may be one flow that passes the router between them.
    chosen, sizes = first.chosen[large], first.sizes[large]
    sources, destinations = causes.ends[:, chosen]
    alike = np.abs(sizes[:, None] - sizes) < parameters.alike * np.abs(sizes)
    for one, other in np.argwhere(alike & (destinations[:, None] == sources) & (sources >= 0)).tolist():
        if (flow := int(layout.flows_between(sources[one], destinations[other]))) >= 0:
            last = [r for r in normal.paths.column(int(chosen[one]), IGP) if r < layout.link_count]
            offers[flow] = [link for link in last if layout.link_ends[link, 1] == sources[other]][:1]
    if causes.exact or len(large) > 1:
        changes = np.where(residual.observed, residual.values, first.effect)[: layout.link_count]
        ends = [layout.divergence(np.sign(sizes[0]) * values) for values in (changes, first.effect[: len(changes)])]
        bar = parameters.end_share * abs(sizes[0])
        sources, destinations = (np.concatenate([_two_highest(side * d, bar) for d in ends]) for side in (-1, 1))
        flows = np.append(layout.flows_between(sources[:, None], destinations), chosen[:2])
        flows = flows if causes.exact else flows[:1]  # on a large network, each flow's detours take long to find
        for flow in sorted({flow for flow in flows.tolist() if 0 <= flow < causes.flows}):
            offers[flow] = offers.get(flow, []) + normal.paths.detours(flow)
    return offers


def _two_highest(values: Floats, least: float) -> Indices:
    highest = (-values).argsort()[:2]
    return highest[values[highest] > least]
