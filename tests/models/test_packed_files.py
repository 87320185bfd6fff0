"""Compressed model files, and dimod's .cqm files."""

import gzip
import io
import lzma
import zipfile

import dimod
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qubo_anneal as qa
from qubo_anneal import problems
from qubo_anneal.problems._models import cqm as cqm_files
from qubo_anneal.problems._models import packing

NL = "g3 1 1 0\n1 1 1 0 0\n0 0\n0 0\n0 0 0\n0 0\n0 0 0 0 0\n1 0\n0 0\n0 0 0 0 0\n"
NL += "O0 0\nn0\nr\n1 7\nb\n3\nJ0 1\n0 2\n"


def small_cqm():
    spin, count = dimod.Spin(("s", 1)), dimod.Integer("n", lower_bound=-2, upper_bound=4)
    bit, cqm = dimod.Binary(0), dimod.ConstrainedQuadraticModel()
    cqm.set_objective(3 * spin * count + count * count - 2 * bit + spin + 0.5)
    cqm.add_constraint(2 * count <= 7, label="a/b")
    cqm.add_constraint(bit + count <= 2, label="soft", weight=0.5)
    cqm.add_constraint(bit * spin >= -1, label=("z", 2))
    return cqm


def saved(model, **options):
    with model.to_file(**options) as file:
        return file.read()


CQM = saved(small_cqm())
FILES = {
    ".lp": b"Min\n x\nst\n 2 x <= 7\nEnd\n",
    ".mps": b"ROWS\n N z\n L c\nCOLUMNS\n x c 2\nRHS\n c 7\nENDATA\n",
    ".nl": NL.encode(),
    ".cqm": CQM,
}


@pytest.mark.parametrize("suffix", FILES)
@pytest.mark.parametrize(("ending", "pack"), [(".gz", gzip.compress), (".XZ", lzma.compress), (".gz", bytes)])
def test_every_format_under_every_compression(read, suffix, ending, pack):
    model = read(pack(FILES[suffix]), suffix + ending)
    assert (model.rows.linear[[0]].sum(), model.row_upper[0]) == (2, 7)


def test_names_come_from_beside_a_compressed_nl_file(tmp_path):
    (tmp_path / "m.nl.gz").write_bytes(gzip.compress(FILES[".nl"]))
    (tmp_path / "m.col").write_text("width\n")
    (tmp_path / "m.row").write_text("fits\ncost\n")
    model = problems.read_model(tmp_path / "m.nl.gz")
    assert (model.names, model.row_names) == (["width"], ["fits"])


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress])
def test_unpacking_stops_at_the_limit_and_at_damage(read, monkeypatch, pack):
    whole = pack(FILES[".lp"])
    for length in range(6, len(whole)):
        with pytest.raises(ValueError, match="damaged or cut short"):
            read(whole[:length], ".lp.gz")
    monkeypatch.setattr(packing, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(packing, "_PIECE", 100)
    # The damaged end is never reached.
    with pytest.raises(ValueError, match="unpacks to more than the limit of 1,000 bytes"):
        read(pack(b" " * 100_000)[:-4], ".lp.gz")


@pytest.mark.parametrize("compress", [False, True])
def test_a_cqm_file_has_the_optimum_that_dimod_enumerates(read, compress):
    cqm = small_cqm()
    best = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible).first
    model = read(saved(cqm, compress=compress), ".cqm")
    assert model.names == [str(label) for label in cqm.variables]
    assert list(model.row_names) == ["a/b", ("z", 2)]
    result = qa.minimize(model, maxiter=20, rng=0)
    assert (result.fun, result.x.tolist()) == (best.energy, [best.sample[v] for v in cqm.variables])


def test_a_cqm_file_that_is_too_large_or_of_another_kind(read, monkeypatch):
    with pytest.raises(ValueError, match="read a BQM with read_bqm"):
        read(saved(dimod.BQM({0: 1}, {}, 0, "SPIN")), ".cqm")
    with pytest.raises(ValueError, match=r"version 1\.0 of dimod's format"):
        read(CQM.replace(b"CQM\2", b"CQM\1"), ".cqm")
    monkeypatch.setattr(cqm_files, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="the limit is 1,000"):
        read(CQM, ".cqm")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.data())
@settings(max_examples=150)
def test_a_damaged_cqm_file_is_read_or_refused(read, data):
    def damaged(content):
        start = data.draw(st.integers(0, len(content)))
        return content[:start] + data.draw(st.binary(min_size=1, max_size=1)) + content[start + 1 :]

    # The archive's checksums would catch nearly all damage, so some goes inside it.
    source, file = zipfile.ZipFile(io.BytesIO(CQM)), io.BytesIO(CQM[: CQM.index(b"PK")])
    target = data.draw(st.sampled_from([None, *source.namelist()]))
    with zipfile.ZipFile(file, "a") as archive:
        for name in source.namelist():
            archive.writestr(name, damaged(source.read(name)) if name == target else source.read(name))
    try:
        model = read(file.getvalue() if target else damaged(CQM), ".cqm")
    except ValueError as error:
        assert "model.cqm" in str(error)
    else:
        assert model.rows.linear.shape == (len(model.row_lower), 3)
