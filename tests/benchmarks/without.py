"""netanomd with one part of the robust detector turned off, to measure what the part contributes.

python ../shared/exam spikes --command 'python tests/benchmarks/without.py tensor'
"""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from netanomd.cli import main
from netanomd.detect.robust import baseline, causes, creep, diagnosis, gate, level, prior, profile, routine, search

_covariance = causes.Causes.covariance

PARTS = {
    "tensor": [(baseline.HankelTracker, "newest_column", lambda self: np.full(len(self.a), np.nan))],
    "lasso": [(search._Search, "_lasso", lambda self: frozenset())],
    "profile": [(profile, "DAYS_NEEDED", 99)],
    "whitening": [(causes.Causes, "covariance", lambda self, v: np.diag(np.diag(_covariance(self, v))))],
    "wander": [(level, "WANDER_RATE", 0)],
    "memory": [(prior, "PERSISTENCE", 0), (prior, "BURST_WEIGHT", 0)],
    "fans": [(prior, "FAN_RATE", 0), (search, "HUBS_TRIED", 0)],
    "outages": [(diagnosis, "MOST_OUTAGES", 0)],
    "creep": [(creep, "LOOKS_NEEDED", np.inf)],
    "routine": [(routine.Routine, "is_scheduled", lambda *_: False)],
    "exact-form": [(causes, "EXACT_CELLS", 0)],
    "gate": [(gate, "DOUBT_POWER", 0), (gate, "DROP_COST", 1)],
}


def turn_off(part):
    for owner, name, value in PARTS[part]:
        assert hasattr(owner, name), name
        setattr(owner, name, value)


if __name__ == "__main__":
    turn_off(sys.argv.pop(1))
    main()
