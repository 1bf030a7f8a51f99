"""What a model has learned, as named plain arrays: the form of a checkpoint."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
State = dict[str, NDArray[Any]]


class Learner:
    """Saves and restores the attributes named in LEARNED: arrays, numbers or other learners."""

    LEARNED: ClassVar[tuple[str, ...]] = ()

    def state(self, prefix: str = "") -> State:
        state: State = {}
        for name in self.LEARNED:
            value = getattr(self, name)
            if isinstance(value, Learner):
                state |= value.state(f"{prefix}{name}.")
            else:
                state[prefix + name] = np.array(value)
        return state

    def restore(self, state: State, prefix: str = "") -> None:
        """Raises KeyError or ValueError if the state is of another model; this one is then unusable."""
        for name in self.LEARNED:
            value = getattr(self, name)
            if isinstance(value, Learner):
                value.restore(state, f"{prefix}{name}.")
                continue
            saved = state[prefix + name]
            # An empty array stands for a list, whose length is part of what is learned.
            if saved.shape != np.shape(value) and np.size(value):
                raise ValueError(f"{prefix}{name} has shape {saved.shape}, not {np.shape(value)}")
            setattr(self, name, saved.copy() if isinstance(value, np.ndarray) else saved.item())
