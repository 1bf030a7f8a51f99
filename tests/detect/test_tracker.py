"""Each update against a direct least-squares solution of its own objective, written out term by term."""

from copy import deepcopy

import numpy as np
import pytest

from netanomd.detect.tracker import HankelTracker

ROWS, WINDOW, RANK = 6, 7, 3
FORGETTING, RIDGE, HANKEL = 0.8, 0.05, 0.3  # large, so that a wrong term shows


def minimise(terms):
    """Σ weight (target − coefficients · x)² + μ_r ‖x‖²."""
    matrix = np.vstack([*(np.sqrt(w) * c for w, c, _ in terms), np.sqrt(RIDGE) * np.eye(RANK)])
    return np.linalg.lstsq(matrix, np.append([np.sqrt(w) * t for w, _, t in terms], np.zeros(RANK)))[0]


@pytest.fixture(params=[1.0, 0.5], ids=["all observed", "half observed"])
def history(request):
    """Per poll: the window, its observed cells, and the tracker before and after."""
    random, tracker = np.random.default_rng(1), HankelTracker(ROWS, WINDOW, RANK, FORGETTING, RIDGE, HANKEL)
    polls = []
    for _ in range(5):
        mask = (random.random((ROWS, WINDOW)) < request.param).astype(float)
        loads, before = random.uniform(1, 3, mask.shape) * mask, deepcopy(tracker)
        for update in (tracker.update_b, tracker.update_c, tracker.update_a):
            update(loads, mask)
        polls.append((loads, np.argwhere(mask), before, deepcopy(tracker)))
    return polls


def test_b_fits_the_window_and_the_last_model_shifted_by_one_poll(history):
    for loads, cells, old, new in history:
        terms = [(1, old.a[row] * old.c[w], loads[row, w]) for row, w in cells]
        terms += [
            (HANKEL, old.a[row] * old.c[w], old.a[row] @ (old.b * old.c[w + 1])) for row, w in cells if w < WINDOW - 1
        ]
        assert new.b == pytest.approx(minimise(terms), abs=1e-8)


@pytest.mark.parametrize("lag", range(WINDOW))
def test_each_row_of_c_minimises_its_forgotten_sum(history, lag):
    terms = []
    for loads, cells, old, new in history:
        terms = [(weight * FORGETTING, *rest) for weight, *rest in terms]
        for row in cells[cells[:, 1] == lag, 0]:
            terms.append((1, old.a[row] * new.b, loads[row, lag]))
            if lag < WINDOW - 1:
                terms.append((HANKEL, old.a[row] * new.b, old.a[row] @ (old.b * new.c[lag + 1])))
        assert new.c[lag] == pytest.approx(minimise(terms), abs=1e-8)


@pytest.mark.parametrize("row", range(ROWS))
def test_each_row_of_a_minimises_its_forgotten_sum(history, row):
    terms = []
    for loads, cells, old, new in history:
        terms = [(weight * FORGETTING, *rest) for weight, *rest in terms]
        for w in cells[cells[:, 0] == row, 1]:
            terms.append((1, new.b * new.c[w], loads[row, w]))
            if w < WINDOW - 1:
                terms.append((HANKEL, old.b * new.c[w + 1] - new.b * new.c[w], 0))
        assert new.a[row] == pytest.approx(minimise(terms), abs=1e-8)


def test_it_fills_in_what_was_not_observed_of_a_low_rank_window():
    random, tracker = np.random.default_rng(2), HankelTracker(40, 30)
    truth = random.uniform(1, 2, (40, 2)) @ random.uniform(1, 2, (2, 30))
    for _ in range(80):
        mask = (random.random(truth.shape) < 0.3).astype(float)
        for update in (tracker.update_b, tracker.update_c, tracker.update_a):
            update(truth * mask, mask)
    assert tracker.newest_column() == pytest.approx(truth[:, -1], rel=0.02)
