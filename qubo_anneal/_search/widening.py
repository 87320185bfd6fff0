"""Between rounds: follow the best point where bounds are missing, or find that there is no minimum."""

import numpy as np

from .._model.domain import Domain
from .._model.model import Model
from .._model.window import pressed, widened
from .._runtime.limits import Status, Stop
from .._runtime.run import Run
from .._settings import tuning

_ABYSS = -1e200  # a descent to here is only stopped by overflow


def next_window(model: Model, run: Run) -> Domain | None:
    """Return a wider window if the best point presses against a guessed side."""
    if run.tally.x is None or not model.is_guessed.any():
        return None
    _stop_if_unbounded(model, run)
    window = model.window
    sides = pressed(window, model.is_guessed, run.tally.x)
    sides &= [window.floor > -tuning.RUNAWAY, window.ceiling < tuning.RUNAWAY]
    point = np.clip(run.tally.x, -tuning.RUNAWAY, tuning.RUNAWAY)
    return widened(model.domain, window, sides, point, tuning.WINDOW_GROWTH) if sides.any() else None


def _stop_if_unbounded(model: Model, run: Run) -> None:
    tally = run.tally
    assert tally.x is not None
    start = 1.0 if model.x0 is None else np.maximum(1, np.abs(model.x0) / 1e9)
    distances = (model.is_guessed * [-tally.x, tally.x]).max(axis=0) / start
    is_far = distances >= tuning.RUNAWAY
    if tally.infeasibility or not (is_far.any() or tally.fun < _ABYSS):
        return
    # A variable may be far out only because it has no effect.
    nearer = np.where(is_far, tally.x / 2, tally.x)
    if is_far.any() and run.value(nearer) <= tally.fun and not model.infeasibility(nearer[None])[0]:
        return
    index = int(distances.argmax())
    raise Stop(
        Status.UNBOUNDED,
        f"the problem is unbounded: the objective still improves where {model.name(index)} is "
        f"{tally.x[index]:.3g}; give that variable bounds, or check the constraints and the objective's sign",
    )
