"""The daily profile and the tensor, as the forecast uses them."""

from dataclasses import replace

import numpy as np
import pytest

from netanomd.detect.robust.model.forecast import DailyProfile, Forecast
from tests.support.algebra import PARAMETERS

HOUR = 3600


@pytest.mark.parametrize("interval", [900, 6 * HOUR])
def test_the_medians_that_a_profile_keeps_are_never_stale_whatever_the_clock_does(interval):
    random, profile, time = np.random.default_rng(0), DailyProfile(3, interval, 3), 1_700_000_000
    compared = 0
    for _ in range(1500):
        time += random.choice([interval, 23 * HOUR, 24 * HOUR, -HOUR], p=[0.985, 0.005, 0.005, 0.005])
        profile.turn_to(time)
        (fresh := DailyProfile(3, interval, 3)).restore(profile.state())
        np.testing.assert_array_equal(profile.usual(time), fresh.usual(time))
        compared += np.isfinite(profile.usual(time)).all()
        profile.add(random.random(3))
    assert compared > 500


@pytest.mark.parametrize(("steps", "stride"), [(96, 1), (24, 4)])
def test_the_tensor_is_fitted_every_few_polls_and_still_follows_the_rhythm(steps, stride):
    window, random = 96, np.random.default_rng(0)
    forecast = Forecast(20, window, 900, replace(PARAMETERS.model, tensor_steps=steps))
    sizes, phases, fits = random.uniform(1e8, 1e9, 20), random.uniform(0, 1, 20), 0
    for poll in range(6 * window):
        loads, factor = sizes * (1 + 0.3 * np.sin(2 * np.pi * poll / window + phases)), forecast.tracker.c
        forecast.advance(900 * poll, loads, np.ones(20, dtype=bool))
        forecast.learn(loads, loads, sizes.mean())
        fits += forecast.tracker.c is not factor
    assert fits == 6 * window / stride
    assert forecast.tracker.newest_column() * forecast.scale == pytest.approx(loads, rel=0.1)
