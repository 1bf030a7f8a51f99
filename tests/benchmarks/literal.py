"""One poll of Algorithm 2 as it is printed: loops over links and lags, and an F × F inverse. Only to be timed."""

import numpy as np

RANK, RIDGE, HANKEL, STEP, ITERATIONS = 5, 1e-3, 1e-3, 1.0, 120


def literal_poll(routing, window):
    """From random factors, since the time does not depend on what they have learned."""
    random, (rows, lags), observed = np.random.default_rng(0), window.shape, np.isfinite(window)
    loads = np.nan_to_num(window / np.nanmean(window))
    a, c, last_b = random.standard_normal((rows, RANK)), random.standard_normal((lags, RANK)), np.ones(RANK)

    def least_squares(terms):
        gram, moment = RIDGE * np.eye(RANK), np.zeros(RANK)
        for weight, coefficients, target in terms:
            gram += weight * np.outer(coefficients, coefficients)
            moment += weight * target * coefficients
        return np.linalg.inv(gram) @ moment

    def terms_of(cells, coefficients, shifted):
        for row, w in cells:
            yield 1, coefficients(row, w), loads[row, w]
            if w < lags - 1:
                yield HANKEL, *shifted(row, w)

    b = least_squares(
        terms_of(
            np.argwhere(observed), lambda r, w: a[r] * c[w], lambda r, w: (a[r] * c[w], a[r] @ (last_b * c[w + 1]))
        )
    )
    seen, q = routing[observed[:, -1]], (loads[:, -1] - a @ (b * c[-1]))[observed[:, -1]]
    flows = seen.shape[1]
    inverse = (np.eye(flows) - seen.T @ np.linalg.inv(seen @ seen.T + STEP * np.eye(len(seen))) @ seen) / STEP
    z, u, correlation = np.zeros(flows), np.zeros(flows), seen.T @ q
    for _ in range(ITERATIONS):
        v = inverse @ (correlation + STEP * (z - u))
        z = np.sign(v + u) * np.maximum(np.abs(v + u) - 0.1 * np.abs(q).max() / STEP, 0)
        u += v - z
    for w in reversed(range(lags)):
        cells = [(row, w) for row in np.flatnonzero(observed[:, w])]
        c[w] = least_squares(
            terms_of(cells, lambda r, _: a[r] * b, lambda r, w: (a[r] * b, a[r] @ (last_b * c[w + 1])))
        )
    for row in range(rows):
        cells = [(row, w) for w in np.flatnonzero(observed[row])]
        a[row] = least_squares(terms_of(cells, lambda _, w: b * c[w], lambda _, w: (last_b * c[w + 1] - b * c[w], 0)))
    return z
