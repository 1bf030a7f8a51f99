"""Stepwise regression on sparse columns: a quick fit with no prior, for the screen of all pairs."""

import numpy as np
from scipy.sparse import csc_array

from netanomd.arrays import Floats, Indices
from netanomd.detect.robust.model.residual import DEPENDENT

STEPS_PER_COLUMN = 3  # bounds the steps, since an exchange may undo an earlier step
PART = 0.1  # the least coefficient by which a chosen column counts as a part of another


def stepwise(
    columns: csc_array, target: Floats, least_size: float, least_gain: float, most: int
) -> tuple[Indices, Floats]:
    """The chosen columns and their sizes. The noise of `target` must be white.

    A column is added if it would reach `least_size` and lower the misfit by `least_gain`, and is dropped once it falls
    below that gain or half that size. When none can be added, one may take the place of two.
    """
    by_row, correlation, precision = columns.tocsr(), columns.T @ target, (columns * columns).sum(axis=0)
    chosen, gram = np.zeros(0, dtype=np.intp), np.zeros((0, len(precision)))
    for _ in range(STEPS_PER_COLUMN * most if len(precision) else 0):
        inverse = np.linalg.inv(gram[:, chosen])
        sizes = inverse @ correlation[chosen]
        losses = sizes**2 / inverse.diagonal() * (np.abs(sizes) >= least_size / 2)
        if len(chosen) and losses.min() < least_gain:
            chosen, gram = np.delete(chosen, losses.argmin()), np.delete(gram, losses.argmin(), axis=0)
            continue
        parts = inverse @ gram  # each column as a sum of the chosen ones, as nearly as can be
        left, free = correlation - sizes @ gram, precision - (parts * gram).sum(axis=0)
        usable = (free > DEPENDENT * precision) & (np.abs(left) >= least_size * free)
        gains = np.where(usable, left**2 / np.where(usable, free, 1), 0)
        if gains.max() > least_gain and len(chosen) < most:
            joining = int(gains.argmax())
        elif exchange := _one_for_two(parts, free, sizes, least_size / 2, least_gain):
            joining, place = exchange
            chosen, gram = np.delete(chosen, place), np.delete(gram, place, axis=0)
        else:
            break
        chosen, gram = np.append(chosen, joining), np.vstack([gram, (columns[:, [joining]].T @ by_row).toarray()])
    return chosen, np.linalg.solve(gram[:, chosen], correlation[chosen])


def _one_for_two(
    parts: Floats, free: Floats, sizes: Floats, nothing: float, most_lost: float
) -> tuple[int, int] | None:
    """A column, and the place of a chosen one, whose exchange leaves another chosen one with a size of `nothing`.

    Where two flows share a stretch of their paths, three others may fit as well, and no single step leads back.
    """
    is_part = np.abs(parts) > PART
    for column in np.flatnonzero((is_part.sum(axis=0) > 1) & (free * nothing**2 < most_lost)).tolist():
        places = np.flatnonzero(is_part[:, column])
        taken = sizes[places] / parts[places, column]  # the column's size, in place of each
        emptied = (np.abs(sizes[places] - np.outer(taken, parts[places, column])) < nothing).sum(axis=1)
        if len(good := places[(emptied > 1) & (taken**2 * free[column] < most_lost)]):
            return column, int(good[0])
    return None
