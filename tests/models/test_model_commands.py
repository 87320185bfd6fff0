"""``qubo-anneal solve``, and the AMPL protocol as Pyomo speaks it."""

import csv
import gzip
import io
import json
import os
import shutil
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pyomo.opt import ReaderFactory
from pytest import approx
from scipy.optimize import OptimizeResult

import qubo_anneal as qa
from qubo_anneal import _minimize
from qubo_anneal._cli import solve
from qubo_anneal._cli.main import main
from qubo_anneal._deadline import OutOfTime
from qubo_anneal._runtime.limits import Status

WORKSHOP = Path(__file__).resolve().parents[2] / "examples" / "workshop.lp"  # 51 at (8, 3), by enumeration
QUICK = ["--maxiter", "20", "--seed", "0"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(WORKSHOP, ".")


@pytest.fixture
def keywords(monkeypatch):
    """What the command passes to ``minimize``."""
    seen, minimize = {}, _minimize.minimize

    def recording(model, **given):
        seen.update(given)
        return minimize(model, **given | {"max_time": None, "maxiter": 2})

    monkeypatch.setattr(_minimize, "minimize", recording)
    return seen


def test_solve_prints_and_saves_the_solution_by_name(capsys):
    Path("m.lp").write_text(WORKSHOP.read_text().replace("tables", "@tables(a,b)"))
    assert main(["solve", "m.lp", *QUICK, "-o", "best.csv"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split() == ["best", "found", "51"]
    rows = list(csv.reader(Path("best.csv").read_text().splitlines()))
    assert rows == [["name", "value"], ["chairs", "8"], ["'@tables(a,b)", "3"]]


def test_a_name_that_the_terminal_cannot_show(monkeypatch):
    Path("m.lp").write_text(WORKSHOP.read_text().replace("chairs", "Stühle"), encoding="utf-8")
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(shown := io.BytesIO(), "ascii", write_through=True))
    assert main(["solve", "m.lp", *QUICK]) == 0
    assert rb"St\xfchle" in shown.getvalue()


def test_json_a_target_in_the_models_sense_and_a_checkpoint(capsys):
    command = ["solve", "workshop.lp", *QUICK, "--json", "--checkpoint", "saved", "-o", "best.json"]
    assert main([*command, "--target", "50"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result == json.loads(Path("best.json").read_text())
    assert (result["x"], result["fun"], result["status"]) == ({"chairs": 8, "tables": 3}, 51, 1)
    assert main([*command, "--maxfun", "1"]) == 0  # one evaluation could not find it afresh
    assert json.loads(capsys.readouterr().out)["fun"] == 51


def test_a_compressed_mps_file_with_its_proved_bound(capsys):
    text = "OBJSENSE MAX\nROWS\n N z\n L c\nCOLUMNS\n x z 3 c 2\n y z 4 c 3\nRHS\n c 7\n"
    Path("m.mps.gz").write_bytes(gzip.compress(f"{text}BOUNDS\n UI x 2\n UI y 9\nENDATA".encode()))
    assert main(["solve", "m.mps.gz", *QUICK]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[1:5] == ["best found 10", "proved bound 10", "x 2", "y 1"]


def test_no_feasible_point_is_exit_code_1(capsys):
    Path("m.lp").write_text("Min\n x\nst\n disc: [ x^2 + y^2 ] <= 1\n far: [ x * y ] >= 3\nEnd")
    assert main(["solve", "m.lp", *QUICK]) == 1
    assert "infeasible" in capsys.readouterr().out


@pytest.mark.parametrize(("seconds", "left"), [("10", 7), ("2", 1), ("10 --checkpoint saved", 10)])
def test_reading_counts_against_the_time(monkeypatch, keywords, seconds, left):
    monkeypatch.setattr(solve, "time", SimpleNamespace(perf_counter=iter([100, 103]).__next__))
    main(["solve", "workshop.lp", "--max-time", *seconds.split()])
    assert keywords["max_time"] == left


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve absent.nl", "cannot use 'absent.nl'"),
        ("solve workshop.lp -o workshop.lp", "would overwrite the input"),
        ("solve workshop.lp -o best.xlsx", "must end in .csv or .json"),
        ("solve workshop.lp --max-time -1", "--max-time must be"),
        ("-AMPL", "give the model's file"),
        ("absent -AMPL", "cannot use 'absent.nl'"),
        ("m -AMPL maxtime=1", "no option 'maxtime'; did you mean 'max_time'"),
        ("m -AMPL max_time=soon", "max_time must be a number, not 'soon'"),
    ],
)
def test_bad_input(capsys, words, message):
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["workshop.lp"]


def disc():
    """The greatest x*n within a disc is 3 * sqrt(11), at n = 3."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=pyo.NonNegativeReals)
    model.n = pyo.Var(within=pyo.NonNegativeIntegers)
    model.area = pyo.Objective(expr=model.x * model.n, sense=pyo.maximize)
    model.inside = pyo.Constraint(expr=model.x**2 + model.n**2 <= 20)
    return model


def test_pyomo_runs_the_installed_command(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    model, solver = disc(), pyo.SolverFactory("asl:qubo-anneal")
    results = solver.solve(model, options={"maxiter": 20, "seed": 0, "checkpoint": "my run"})
    assert (model.x(), model.n()) == approx((11**0.5, 3), rel=1e-5)
    assert results.solver.id == 400
    assert not pyo.check_optimal_termination(results)
    assert ".".join(map(str, solver.version()[:3])) == qa.__version__
    assert Path("my run").exists()


def answer(model, *options):
    model.write("m.nl")
    assert main(["m", "-AMPL", "maxiter=20", "seed=0", *options]) == 0
    return ReaderFactory("sol")("m.sol")


def test_a_point_that_is_not_feasible_is_withheld():
    model = disc()
    model.far = pyo.Constraint(expr=model.x * model.n >= 10.5)
    results = answer(model)
    assert (results.solver.id, dict(results.solution(0).variable)) == (470, {})
    assert "no feasible point found" in results.solver.message


@pytest.mark.parametrize(
    ("status", "feasible", "code"),
    [
        (Status.MAX_TIME, True, 400),
        (Status.INTERRUPTED, True, 400),
        (Status.INTERRUPTED, False, 470),
        (Status.FAILED, True, 420),
        (Status.UNBOUNDED, True, 300),
        (Status.UNBOUNDED, False, 350),
        (Status.FAILED, False, 500),
        (Status.NOT_FINITE, True, 470),
    ],
)
def test_no_ending_claims_a_proof(monkeypatch, status, feasible, code):
    minimize, ending = _minimize.minimize, {"status": status, "feasible": feasible, "message": "one\n\ntwo"}
    monkeypatch.setattr(
        _minimize, "minimize", lambda model, **_: OptimizeResult(minimize(model, maxfun=1) | ending)
    )
    disc().write("m.nl")
    assert main(["m", "-AMPL"]) == 0
    lines = Path("m.sol").read_text().splitlines()
    assert (lines[2:4], lines[-1]) == (["", "Options"], f"objno 0 {code}")
    assert int(lines[11]) == len(lines[12:-1]) == (2 if feasible and code != 470 else 0)
    assert ("time limit, feasible solution" in lines[0]) == (code in (400, 420))  # which JuMP looks for
    assert bool(ReaderFactory("sol")("m.sol").solution) == (400 <= code < 500)


@pytest.mark.parametrize(("query", "words"), [("-=", "max_time "), ("-?", "usage: qubo-anneal STUB -AMPL")])
def test_ampls_queries_are_answered(capsys, query, words):
    assert main([query]) == 0
    assert words in capsys.readouterr().out


def test_a_set_up_that_takes_all_the_time_leaves_no_point(monkeypatch, capsys):
    def too_slow(*_, **__):
        raise OutOfTime

    monkeypatch.setattr(_minimize, "build_model", too_slow)
    results = answer(disc(), "max_time=100")
    assert (results.solver.id, dict(results.solution(0).variable)) == (470, {})
    assert "set-up alone passed max_time=100 s" in results.solver.message
    assert main(["solve", "workshop.lp", "--max-time", "100", "-o", "best.csv"]) == 1
    assert "nan" not in capsys.readouterr().out
    assert not Path("best.csv").exists()


def test_pyomos_default_piecewise_function():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 6)), pyo.Var()
    model.curve = pyo.Piecewise(
        model.y, model.x, pw_pts=[0, 2, 3.5, 6], f_rule=[1.3, -1.4, 2.2, 0.9], pw_constr_type="EQ"
    )
    model.cost = pyo.Objective(expr=model.y)
    assert answer(model).solution(0).variable["v0"]["Value"] == approx(-1.4)
    # Without the set, the chord from (2, -1.4) to (6, 0.9) would give -0.25 here.
    model.x.setlb(4)
    values = [entry["Value"] for entry in answer(model).solution(0).variable.values()]
    assert values == approx([0.9, 6, 0, 0, 0, 1], abs=1e-6)


def test_pyomos_complementarity_is_refused_by_name(capsys):
    model = disc()
    model.pair = Complementarity(expr=complements(model.x >= 0, model.n >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write("m.nl")
    assert main(["m", "-AMPL"]) == 2
    assert "complementarity constraints are not supported" in capsys.readouterr().err
    assert not Path("m.sol").exists()


def test_an_objective_without_limit_is_unbounded():
    model = disc()
    model.inside.set_value(model.n <= 3)
    assert answer(model).solver.termination_condition == "unbounded"


def test_arguments_override_the_environment(monkeypatch, keywords):
    monkeypatch.setenv("qubo_anneal_options", "seed=7 target = -1e3 sampler 'sa' wantsol=1")
    monkeypatch.setenv("qubo-anneal_options", "maxfun=500")
    answer(disc())
    assert [keywords[name] for name in ("rng", "target", "sampler", "maxfun")] == [0, -1e3, "sa", 500]


def test_ampls_own_options_are_echoed(keywords):
    disc().write("m.nl")
    Path("m.nl").write_text(Path("m.nl").read_text().replace("g3 1 1 0", "g3 0 3 0 1e-09"))
    assert main(["m", "-AMPL"]) == 0
    assert "\n\nOptions\n5\n0\n3\n0\n1\n0\n2\n2\n1e-09\n" in Path("m.sol").read_text()
    assert ReaderFactory("sol")("m.sol").solver.id == 400
