import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

DATA = Path(os.environ.get("QUBO_ANNEAL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark files, which are not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("no public benchmark data: set QUBO_ANNEAL_DATA to its folder")
    return DATA
