"""Ctrl-C within a compiled solver, and who is blamed for an error."""

import math
import signal

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._local import dense, uno

SIZE = 150


def test_ctrl_c_on_the_way_into_a_callback_of_unos_stops_the_run(monkeypatch):
    value, calls = uno.UnoSolve._value, []

    def interrupted(solve, x):
        calls.append(x)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return value(solve, x)

    monkeypatch.setattr(uno.UnoSolve, "_value", interrupted)
    ball = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    result = qa.minimize(np.sum, [(-1, 1)] * SIZE, jac=np.ones_like, constraints=ball, maxiter=0, rng=0)
    assert len(calls) >= 3 and not result.success and "interrupted" in result.message
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_fault_of_ours_is_called_a_bug(monkeypatch):
    monkeypatch.setattr(dense, "Frame", None)
    with pytest.warns(RuntimeWarning, match="bug in qubo-anneal"):
        result = qa.minimize(lambda x: x[0] ** 2, [(-1, 1)], maxiter=2, rng=0)
    assert not result.success and "bug in qubo-anneal" in result.message and math.isfinite(result.fun)


@pytest.mark.parametrize("objective", [lambda x: x[7], np.linalg.det, math.log, lambda x: "1"])
def test_a_fault_of_the_users_is_not(objective):
    with pytest.raises((IndexError, TypeError, ValueError)) as caught:
        qa.minimize(objective, [(-1, 1)] * 2, maxiter=2, rng=0)
    assert not getattr(caught.value, "__notes__", None)
