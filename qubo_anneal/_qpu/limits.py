"""The rules that D-Wave's documentation sets for a QPU's parameters."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Floats

_ARRAYS = ("anneal_schedule", "h_gain_schedule", "flux_biases", "anneal_offsets", "initial_state")
_LONGEST_LABEL = 1024
_DEFAULT_ANNEALING_TIME = 20.0


def check_parameters(properties: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
    """Refuse what a QPU with these properties would refuse, whatever the model."""
    for name in ("programming_thermalization", "readout_thermalization"):
        if name in parameters:
            _check_time(name, parameters[name], properties.get(f"{name}_range"))
    if parameters.get("answer_mode", "raw") not in ("raw", "histogram"):
        raise ValueError(f"answer_mode={parameters['answer_mode']!r} is unknown; choose 'raw' or 'histogram'")
    if (label := parameters.get("label")) is not None and not _is_label(label):
        raise ValueError(f"label must be 1 to {_LONGEST_LABEL} characters of Windows-1252, not {label!r:.60}")
    if parameters.get("fast_anneal") and "h_gain_schedule" in parameters:
        raise ValueError("h_gain_schedule cannot be used with fast_anneal; leave one out")
    if parameters.get("flux_biases") is not None and parameters.get("auto_scale", True):
        raise ValueError("flux_biases cannot be used with auto_scale; pass auto_scale=False, or leave it out")

    is_fast = bool(parameters.get("fast_anneal"))
    times = properties.get("fast_anneal_time_range" if is_fast else "annealing_time_range")
    if "annealing_time" in parameters:
        if "anneal_schedule" in parameters:
            raise ValueError("annealing_time and anneal_schedule say the same thing; leave one out")
        _check_time("annealing_time", parameters["annealing_time"], times)
    elif "anneal_schedule" in parameters:
        usual = properties.get("max_anneal_schedule_points", math.inf)
        most_points = 2 if is_fast else usual + is_reverse(parameters)  # a reverse anneal may have one more
        if flaw := _flaw(schedule_of(parameters), times or (0, math.inf), most_points, is_fast):
            raise ValueError(
                f"anneal_schedule={parameters['anneal_schedule']!r} is not valid: it must {flaw}"
            )
    if "h_gain_schedule" in parameters and (flaw := _gain_flaw(properties, parameters)):
        raise ValueError(f"h_gain_schedule={parameters['h_gain_schedule']!r} is not valid: it must {flaw}")
    if "initial_state" in parameters and not is_reverse(parameters):
        raise ValueError("initial_state needs an anneal_schedule that starts at [0, 1]; or leave it out")


def schedule_of(parameters: Mapping[str, Any]) -> Floats:
    """Return the schedule's points, as rows of a time and an anneal fraction."""
    duration = parameters.get("annealing_time", _DEFAULT_ANNEALING_TIME)
    return _points("anneal_schedule", parameters.get("anneal_schedule", [[0, 0], [duration, 1]]))


def gains_of(parameters: Mapping[str, Any]) -> Floats:
    """Return the points of ``h_gain_schedule``, as rows of a time and the factor on every field."""
    if "h_gain_schedule" not in parameters:
        return np.array([[0.0, 1.0], [schedule_of(parameters)[-1, 0], 1.0]])
    return _points("h_gain_schedule", parameters["h_gain_schedule"])


def with_lists(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters with lists for numpy's arrays, which parts of Ocean do not take."""
    return {
        name: value.tolist() if name in _ARRAYS and isinstance(value, np.ndarray) else value
        for name, value in parameters.items()
    }


def is_reverse(parameters: Mapping[str, Any]) -> bool:
    return bool((schedule_of(parameters)[:1, 1] == 1).any())


def _flaw(points: Floats, durations: Any, most_points: float, is_fast: bool) -> str | None:
    """Return the first rule that a schedule breaks."""
    if not 2 <= len(points) <= most_points:
        return f"have from 2 to {most_points} points"
    (times, fractions), (steps, rises), (least, most) = points.T, np.diff(points.T), durations
    rules = {
        "start at time 0 and go forward in time": times[0] == 0 and (steps > 0).all(),
        f"last from {least:g} to {most:g} microseconds": least <= times[-1] <= most,
        "stay between 0 and 1, and end at 1": fractions.min() >= 0 and fractions.max() == fractions[-1] == 1,
        "start at 0 for a fast anneal": fractions[0] == 0 or not is_fast,
        "start at 1, or start at 0 and never fall": fractions[0] == 1 or fractions[0] == 0 <= rises.min(),
        f"be no steeper than an anneal of {least:g} microseconds": (abs(rises) * least <= steps + 1e-9).all(),
    }
    return next((rule for rule, is_kept in rules.items() if not is_kept), None)


def _gain_flaw(properties: Mapping[str, Any], parameters: Mapping[str, Any]) -> str | None:
    """Return the first rule that ``h_gain_schedule`` breaks."""
    points, most_points = gains_of(parameters), properties.get("max_h_gain_schedule_points", math.inf)
    if not 2 <= len(points) <= most_points:
        return f"have from 2 to {most_points} points"
    (times, gains), end = points.T, schedule_of(parameters)[-1, 0]
    if not parameters.keys() & {"annealing_time", "anneal_schedule"}:
        end = properties.get("default_annealing_time", end)
    least, most = properties.get("h_gain_schedule_range", (-math.inf, math.inf))
    rules = {
        "start at time 0 and go forward in time": times[0] == 0 and (np.diff(times) > 0).all(),
        f"end with the anneal, at {end:g} microseconds": math.isclose(times[-1], end),
        f"keep its gains from {least:g} to {most:g}": least <= gains.min() and gains.max() <= most,
    }
    return next((rule for rule, is_kept in rules.items() if not is_kept), None)


def _points(name: str, points: Any) -> Floats:
    try:
        return np.array([(time, level) for time, level in points], float).reshape(-1, 2)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be pairs such as [[0, 0], [20, 1]], not {points!r}") from None


def _check_time(name: str, value: Any, limits: Any) -> None:
    least, most = limits or (0, math.inf)
    if not (isinstance(value, numbers.Real) and least <= float(value) <= most):
        raise ValueError(f"{name}={value!r} is out of range; give {least:g} to {most:g} microseconds")


def _is_label(label: Any) -> bool:
    if not (isinstance(label, str) and 0 < len(label) <= _LONGEST_LABEL):
        return False
    return len(label.encode("cp1252", "ignore")) == len(label)
