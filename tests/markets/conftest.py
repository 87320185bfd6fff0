import pytest

from qubo_anneal import problems


@pytest.fixture
def read(tmp_path):
    """Read a market from text, through a file whose name says nothing."""

    def write_and_read(text, encoding="utf-8", **options):
        (tmp_path / "market").write_bytes(text.encode(encoding))
        return problems.read_market(tmp_path / "market", **options)

    return write_and_read
