"""What each part of the robust detector adds, on recorded traffic and on the paper's low-rank traffic.

    python -m tests.benchmarks.ablation FOLDER

The folder is as for `evaluate --traffic`. docs/method.md has the results.
"""

from tests.benchmarks.common import report  # isort: skip

import sys
from contextlib import nullcontext
from functools import partialmethod
from pathlib import Path
from unittest.mock import patch

import numpy as np

from netanomd.detect.robust.detector import RobustDetector
from netanomd.detect.robust.explain.parameters import PriorParameters
from netanomd.detect.robust.explain.search import Search
from netanomd.detect.robust.model.forecast import Forecast
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.robust.parameters import Parameters
from netanomd.evaluation.field import perform_field
from netanomd.evaluation.report import FIELD_FIGURES
from netanomd.evaluation.runs import Run, perform
from netanomd.evaluation.trials import SIZES, Recorded, Scenario

SEEDS = (1, 2, 3)
LOW_RANK = Scenario(SIZES["small"], 0.3, ("N-1",))


def with_parameters(**groups):
    initialise = partialmethod(RobustDetector.__init__, parameters=Parameters(**groups))
    return patch.object(RobustDetector, "__init__", initialise)


TURNED_OFF = {
    "nothing": nullcontext(),
    "the tensor": patch.multiple(
        Forecast, _tensor=lambda _, level, usable: level, patterns=lambda _, level, usable: np.zeros((len(level), 1))
    ),
    "the climb from the lasso": patch.object(Search, "_lasso", lambda _: frozenset()),
    "the exact Σ": with_parameters(model=ModelParameters(exact_cells=0)),
    "the learned counter noise": with_parameters(model=ModelParameters(least_spread=1)),
    "the memory of earlier polls": with_parameters(prior=PriorParameters(persistence=0, burst_weight=0)),
}

for part, turned_off in TURNED_OFF.items():
    with turned_off:
        recorded = [perform_field(Recorded(Path(sys.argv[1]), None, raw=True), ("links", "robust", s)) for s in SEEDS]
        low_rank = [perform(Run.of(LOW_RANK, seed, "robust", {})).flows.f_measure for seed in SEEDS]
    figures = {name: float(np.mean([figure(result) for result in recorded])) for name, figure in FIELD_FIGURES.items()}
    report(f"without {part}", **figures, low_rank_f=float(np.mean(low_rank)))
