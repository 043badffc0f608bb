"""Evenly spaced values of a variable, which give its median in bounded memory."""

from dataclasses import dataclass, field

import numpy as np

MOST_VALUES = 1024


@dataclass(repr=False)
class Sample:
    """Every `step`-th of the values that were added. That is all of them, if there are few enough."""

    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    step: int = 1
    added: int = 0

    def add(self, values: np.ndarray) -> None:
        """Take the next values. Those that are not finite do not count."""
        finite = np.isfinite(values)
        self.add_sample(Sample(values if finite.all() else values[finite]))

    def add_sample(self, other: "Sample") -> None:
        earlier = self.added
        self.added += len(other.values) * other.step
        while self.step < other.step or self.added > MOST_VALUES * self.step:
            self.values, self.step = self.values[::2], 2 * self.step
        first = -earlier % self.step // other.step
        self.values = np.append(self.values, other.values[first :: self.step // other.step])

    def median(self) -> float:
        """The lower of the middle values, or zero if there are none."""
        if not len(self.values):
            return 0.0
        return float(np.sort(self.values)[(len(self.values) - 1) // 2])
