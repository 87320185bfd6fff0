import pytest

from qubo_anneal._search import portfolio


@pytest.fixture(autouse=True, scope="module")
def without_other_solvers():
    """HiGHS or a whole question would finish these small models before the walk had been tested."""
    kept = [kind for kind in portfolio.HEURISTICS if kind.__module__.split(".")[2] not in ("linear", "whole")]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(portfolio, "HEURISTICS", kept)
        yield
