import pytest

from qubo_anneal._search import portfolio


@pytest.fixture(autouse=True, scope="module")
def only_the_walk_and_the_fallbacks():
    """An exact solver would finish these small models before the walk had been tested."""
    kept = [kind for kind in portfolio.HEURISTICS if kind.name == "compound moves" or kind.is_fallback]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(portfolio, "HEURISTICS", kept)
        yield
