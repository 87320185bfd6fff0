import numpy as np
import pytest


class Recorder:
    """Wraps a function, and lists the points that it is called at."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(tuple(x))
        return self.function(np.asarray(x))

    @property
    def repeats(self):
        return len(self.points) - len(set(self.points))


@pytest.fixture
def recorded():
    return Recorder
