"""read_bqm and the sample command."""

import csv
import itertools
import json

import dimod
import numpy as np
import pytest
from dimod.serialization import coo
from hypothesis import given
from hypothesis import strategies as st

import qubo_anneal as qa
from qubo_anneal import problems
from qubo_anneal._cli.main import main
from qubo_anneal._samplers import sweeping

GSET = "4 4\n1 2 1\n2 3 2.5\n3 4 -1\n1 3 4\n"
BIQMAC = "3 4\n1 1 -2\n1 2 3\n2 3 -4\n3 3 1\n"
QBSOLV = "c a comment\np qubo 0 8 2 1\n0 0 -1.5\n5 5 2\nc couplers\n0 5 -3\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="model.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def test_gset_energy_is_minus_the_cut(saved):
    bqm = problems.read_bqm(saved(GSET))
    for s in itertools.product([-1, 1], repeat=4):
        cut = (s[0] != s[1]) + 2.5 * (s[1] != s[2]) - (s[2] != s[3]) + 4 * (s[0] != s[2])
        assert bqm.energy(dict(enumerate(s))) == -cut


@given(st.lists(st.integers(-99, 99), min_size=16, max_size=16), st.integers(0, 1))
def test_biqmac_energy_is_the_quadratic_form(tmp_path_factory, numbers, base):
    upper = np.triu(np.reshape(numbers, (4, 4)))
    lines = [f"{i + base} {j + base} {upper[i, j]}" for i in range(4) for j in range(i, 4)]
    path = tmp_path_factory.getbasetemp() / "q.txt"
    path.write_text("\n".join(["4 10", *lines]))
    bits = np.array(list(itertools.product([0, 1], repeat=4)))
    expected = np.einsum("ri,ij,rj->r", bits, upper + np.triu(upper, 1).T, bits)
    assert problems.read_bqm(path).energies((bits, range(4))).tolist() == expected.tolist()


def test_qbsolv_keeps_its_node_numbers(saved):
    assert problems.read_bqm(saved(QBSOLV)) == dimod.BQM({0: -1.5, 5: 2}, {(0, 5): -3}, 0, "BINARY")


def test_a_qubo_with_no_diagonal_is_known_by_its_name_or_format(saved):
    expected = dimod.BQM({}, {(0, 1): 6}, 0, "BINARY")
    assert problems.read_bqm(saved("2 1\n1 2 3", "a.SPARSE")) == expected
    assert problems.read_bqm(saved("2 1\n1 2 3"), format="biqmac") == expected


def test_dimods_formats(saved):
    bqm = dimod.BQM({"a": 1, ("b", 2): -2}, {("a", ("b", 2)): 0.5}, 7, "SPIN")
    assert problems.read_bqm(saved(bqm.to_file().read())) == bqm
    assert problems.read_bqm(saved(json.dumps(bqm.to_serializable()))) == bqm
    plain = dimod.BQM({0: 1, 3: -2}, {(0, 3): 0.5}, 0, "SPIN")
    assert problems.read_bqm(saved(coo.dumps(plain, vartype_header=True))) == plain
    assert problems.read_bqm(saved(coo.dumps(plain)), vartype="spin") == plain


@pytest.mark.parametrize("clean", [GSET, BIQMAC, QBSOLV])
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", " \r\n\r\n").encode("utf-8-sig"),
        lambda text: text.upper().replace(" ", "\t").encode("utf-16"),
        lambda text: text.replace(" ", ","),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: "My 2 favourite models\n# made today\n" + text.replace("-", "\u2212") + "EOF",
    ],
)
def test_files_as_people_save_them(saved, clean, resave):
    assert problems.read_bqm(saved(resave(clean))) == problems.read_bqm(saved(clean))


def test_a_repeated_edge_is_added_with_a_warning(saved):
    with pytest.warns(UserWarning, match="line 3 repeats the pair on line 2"):
        assert problems.read_bqm(saved("2 2\n1 2 1\n2 1 3")).energy({0: 1, 1: -1}) == -4


SERIALIZED = dimod.BQM({}, {(0, 1): 1}, 0, "SPIN").to_serializable()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "holds no model"),
        ("3 2\n1 2 1\n", {}, "promises 2 entries, but 1 follow"),
        ("3 1\n1 2\n", {}, "line 2: expected 'i j value'"),
        ("3 1\n1 4 1\n", {}, "line 2: node 4 is outside 1 to 3"),
        ("3 1\n1 2.5 1\n", {}, "line 2: '2.5' must be a whole number"),
        ("3 1\n1 2 nan\n", {}, "line 2: 'nan' is not a finite number"),
        ("3 1\n1 2 1,000\n", {}, "decimals or thousands"),
        ("900000000 1\n1 2 1\n", {}, "the limit is 5,000,000"),
        ("2 3\n1 1 1\n1 2 1\n2 1 1\n", {}, "list one triangle"),
        ("0 1 2\n", {}, "vartype=SPIN"),
        ("p qubo 0 3\n", {}, "line 1: expected 'p qubo"),
        (GSET, {"format": "qubo"}, "line 1: expected 'p qubo"),
        (GSET, {"format": "bqm"}, "lacks dimod's mark"),
        (GSET, {"format": "gsett"}, "did you mean 'gset'"),
        (GSET, {"vartype": "BINARY"}, "the model is SPIN"),
        ('{"a": 1}', {}, "not a BinaryQuadraticModel"),
        ('{"a": ', {}, "line 1: this is not valid JSON"),
        (json.dumps(SERIALIZED | {"quadratic_head": [9]}), {}, "not listed"),
        (json.dumps(SERIALIZED | {"offset": np.nan}), {}, "NaN"),
        (dimod.BQM(9, "SPIN").to_file().read()[:-9], {}, "dimod cannot load it"),
        (dimod.BQM(9, "SPIN").to_file().read()[:30], {}, "header is damaged"),
        (dimod.CQM().to_file().read(), {}, "holds a dimod CQM"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_bad_files(saved, content, options, message):
    with pytest.raises(ValueError, match=message):
        problems.read_bqm(saved(content), **options)


@pytest.mark.parametrize("name", ["G1", "G11", *(f"bqp{size}-{k}" for size in (250, 500) for k in (1, 2, 3))])
def test_annealing_reaches_the_published_value(data, name):
    with open(data / "qubo" / "best_known.csv") as file:
        best = next(-abs(float(row["best_known"])) for row in csv.DictReader(file) if row["name"] == name)
    bqm = problems.read_bqm(next((data / "qubo").glob(f"{name}.*")))
    sampleset = qa.SimulatedAnnealingSampler().sample(bqm, num_reads=64, num_sweeps=5000, seed=0)
    assert sampleset.first.energy == best


@pytest.mark.parametrize("sampler", ["sa", "sqa", "quantized"])
def test_the_command_reports_and_saves_the_best_cut(saved, tmp_path, capsys, sampler):
    path, output = saved(GSET), tmp_path / "reads.json"
    arguments = ["sample", str(path), "--sampler", sampler, "--seed", "0", "--num-sweeps", "50"]
    assert main([*arguments, "--json", "--output", str(output)]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["cut"] == 6.5
    assert (
        problems.read_bqm(path).energy({int(key): value for key, value in result["sample"].items()}) == -6.5
    )
    reads = dimod.SampleSet.from_serializable(json.loads(output.read_text()))
    assert (len(reads), reads.first.energy) == (64, -6.5)
    assert main(arguments) == 0
    assert "cut      6.5\n" in capsys.readouterr().out


def test_the_command_keeps_its_reads_after_ctrl_c(saved, capsys, monkeypatch):
    def ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(sweeping, "_advance", ctrl_c)
    assert main(["sample", str(saved(BIQMAC)), "--json", "--seed", "0", "--num-threads", "1"]) == 130
    result = json.loads(capsys.readouterr().out)
    assert (result["interrupted"], result["energy"]) == (True, -7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.txt"], "missing.txt"),
        (["model.txt", "--num-reads", "0"], "--num-reads must be"),
        (["model.txt", "--time-limit", "-1"], "--time-limit must be"),
        (["model.txt", "--output", "no/such.json"], "folder that exists"),
        (["model.txt", "--output", "model.txt"], "would overwrite the input"),
    ],
)
def test_the_command_refuses_bad_input(saved, capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(saved(GSET).parent)
    assert main(["sample", *arguments]) == 2
    assert message in capsys.readouterr().err
