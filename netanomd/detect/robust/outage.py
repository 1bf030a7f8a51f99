"""A link that is up and delivers nothing, weighed as one event."""

from dataclasses import dataclass

import numpy as np

from netanomd.detect.robust.causes import Causes
from netanomd.detect.robust.evidence import Evidence
from netanomd.detect.state import Floats, Indices

OUTAGE_RATE = 0.003
PERSISTENCE = 0.7
VOLUME_DOUBT = 0.6
TOTAL_DOUBT = 0.05
CANDIDATES = 4
LEAST_SIGN = 2.0
STILL_CARRYING = 0.3


@dataclass
class Outage:
    link: int
    flows: Indices
    sizes: Floats
    merit: float
    remainder: Evidence


def weigh_outages(evidence: Evidence, loads: Floats, volumes: Floats, recent: Floats, least: float, taken: list[int]) -> list[Outage]:
    """The likeliest few, best first."""
    causes = evidence.causes
    links = causes.layout.link_count
    patterns = evidence.whitener @ causes.covariance(volumes)[:, :links]
    sign = -(evidence.white_residual @ patterns) / np.sqrt(np.einsum("ml,ml->l", patterns, patterns) + 1e-300)
    carrying = evidence.observed & (evidence.residual > (STILL_CARRYING - 1) * loads)
    possible = ~carrying[:links] & (loads[:links] > least)
    possible[taken] = False
    sign = np.where(possible, sign + 100 * recent + 100 * evidence.observed[:links], 0)
    candidates = [int(link) for link in np.argsort(-sign)[:CANDIDATES] if sign[link] > LEAST_SIGN]
    outages = []
    for link in candidates:
        flows, shares = causes.flows_over(link)
        lost = shares * volumes[flows]
        if not lost.sum() > 0:
            continue
        lost *= loads[link] / lost.sum()
        columns = causes.columns(flows)
        doubt = VOLUME_DOUBT * lost
        along = doubt / np.linalg.norm(doubt)
        spread = columns * doubt
        spread -= np.outer(spread @ along, along)  # the total is known
        shift = -columns @ lost
        remainder = evidence.given(shift, np.column_stack([spread, TOTAL_DOUBT * shift]))
        rate = OUTAGE_RATE / links + PERSISTENCE * recent[link]
        merit = evidence.deviance - remainder.deviance + 2 * np.log(rate / (1 - rate))
        outages.append(Outage(link, flows, -lost, float(merit), remainder))
    return sorted(outages, key=lambda outage: -outage.merit)
