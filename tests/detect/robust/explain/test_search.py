"""The search against trying every set, and the confidence against the posterior over all of them."""

from functools import cache

import numpy as np
import pytest

from netanomd.detect.robust.explain.kinds.flow import Flow
from netanomd.detect.robust.explain.search import MANY_ROWS, TIE, search
from netanomd.simulate.networks import delaunay_network
from tests.support.algebra import PARAMETERS, Enumeration, Problem, chances_of, ring

FLOWS, SEEDS, TEMPERATURE = 8, range(30), PARAMETERS.search.temperature


def explain(problem, r):
    return search(problem.residual(r), problem.prior(), PARAMETERS.search)


def confidence(found, place):
    return found.contenders(place, TEMPERATURE, least=0)[found.chosen[place]]


@cache
def solved(seed):
    """One to three surges among few flows. Returns the explanation, the direct formulas, and Λ of every set."""
    problem = Problem(ring(5, FLOWS, seed), seed, kinds=(Flow(),))
    r = problem.noise() + problem.surges(1 + seed % 3, 0.1, 1)[1]
    direct = Enumeration(problem, r)
    return explain(problem, r), direct, direct.every_set(FLOWS)


def test_the_search_finds_the_best_of_all_sets_or_else_one_that_no_single_move_improves():
    missed = set()
    for seed in SEEDS:
        found, _, log_odds = solved(seed)
        chosen = set(found.chosen.tolist())
        assert found.log_odds == pytest.approx(log_odds[tuple(sorted(chosen))], abs=1e-4)
        if better := [set(causes) for causes, value in log_odds.items() if value > found.log_odds + TIE]:
            assert all(max(len(causes - chosen), len(chosen - causes)) > 1 for causes in better)
            missed.add(seed)
    assert missed <= {17}  # where the best set has two flows in the place of one


@pytest.mark.parametrize("seed", range(3))
def test_no_pair_of_causes_of_any_kind_beats_the_search(seed):
    problem = Problem(ring(6, 20, seed), seed)
    r = problem.noise() + problem.surges(1, 0.3, 1)[1]
    r[problem.observed.argmax()] += problem.normal.typical_load  # one counter is wrong as well
    assert explain(problem, r).log_odds > max(Enumeration(problem, r).every_set(2).values()) - TIE


def test_the_confidence_is_close_to_the_tempered_posterior_over_all_sets():
    """It looks only at single exchanges and local optima, so it is no more than close."""
    stated, true = [], []
    for found, direct, log_odds in map(solved, SEEDS):
        for place, (cause, size) in enumerate(zip(found.chosen.tolist(), found.sizes, strict=True)):
            holding = (s for s in log_odds if cause in s and direct.sizes(list(s))[s.index(cause)] / size > 0.5)
            true.append(sum(map(chances_of(log_odds, TEMPERATURE).get, holding)))
            stated.append(confidence(found, place))
    errors, doubtful = np.subtract(stated, true), np.less(true, 0.8)
    assert np.abs(errors).mean() < 0.06
    assert errors.max() < 0.3
    assert doubtful.sum() >= 5
    assert np.mean(np.array(stated)[doubtful]) < 0.8


def test_each_flows_score_is_close_to_its_posterior_probability():
    errors = []
    for found, _, log_odds in map(solved, SEEDS):
        chances = chances_of(log_odds)
        true = [sum(chance for causes, chance in chances.items() if flow in causes) for flow in range(FLOWS)]
        errors.append(np.abs(found.posterior[0] - true).max())
    assert np.median(errors) < 0.04


@pytest.mark.parametrize("temperature", [1, TEMPERATURE])
def test_a_lone_cause_and_its_rivals_have_exactly_their_posterior_among_lone_causes(temperature):
    """With half of the rows unobserved, several flows look alike."""
    confidences = []
    for seed in range(12):
        problem = Problem(ring(6, 24, seed), seed, unobserved=6)
        found = explain(problem, r := problem.noise() + problem.surges(1, 0.5, 1)[1])
        if list(found.optima) == [(found.chosen[0],)]:
            true = chances_of(Enumeration(problem, r).every_set(1), temperature)
            expected = {causes[0]: chance for causes, chance in true.items() if chance > 0.01}
            assert found.contenders(0, temperature, least=0.01) == pytest.approx(expected, abs=1e-6)
            confidences.append(expected[found.chosen[0]])
    assert min(confidences) < 0.6 < max(confidences)


def test_adding_many_causes_at_once_finds_the_surges_that_single_moves_do(monkeypatch):
    problem = Problem(delaunay_network(40, 400, 11), 11, kinds=(Flow(),))
    flows, effect = problem.surges(8, 1, 2)
    r = problem.noise() + effect
    assert problem.observed.sum() >= MANY_ROWS
    at_once = search(problem.residual(r), problem.prior(), PARAMETERS.search)
    monkeypatch.setattr("netanomd.detect.robust.explain.search.MANY_ROWS", np.inf)
    singly = search(problem.residual(r), problem.prior(), PARAMETERS.search)
    assert set(flows) <= set(at_once.chosen) == set(singly.chosen)
