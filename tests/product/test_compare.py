"""``compare`` and its command, on problems where the answer is known."""

import json

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler, SteepestDescentSolver
from scipy import stats

import qubo_anneal as qa
from qubo_anneal._cli.main import main
from qubo_anneal._comparison.verdicts import paired_difference


def glass(size=200, sign=1):
    rng = np.random.default_rng(0)
    pairs = sign * np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 8 / size), 1)
    objective = qa.Quadratic(4 * pairs, -2 * (pairs + pairs.T).sum(axis=1))
    return {"objective": objective, "bounds": [(0, 1)] * size, "integrality": 1, "maximize": sign < 0}


class Failing(SimulatedAnnealingSampler):
    def __init__(self, error, after):
        super().__init__()
        self.error, self.left = error, after

    def sample(self, bqm, **keywords):
        self.left -= 1
        if self.left < 0:
            raise self.error
        return super().sample(bqm, **keywords)


def test_the_interval_is_students_and_chance_seldom_gets_a_verdict():
    values, control = np.random.default_rng(0).normal(size=(2, 1000, 5))
    found = [paired_difference(*pair, 1.0) for pair in zip(values, control, strict=True)]
    assert 0.03 < np.mean([difference.verdict != "no clear difference" for difference in found]) < 0.07
    interval = stats.ttest_rel(control[0], values[0]).confidence_interval(1 - 0.05 / 3)
    of_three = paired_difference(values[0], control[0], 1.0, 3)
    assert (of_three.gain - of_three.margin, of_three.gain + of_three.margin) == pytest.approx(interval)


@pytest.mark.parametrize(
    ("values", "control", "verdict"),
    [
        ([1e-20] * 5, [1e-18] * 5, "no clear difference"),
        ([7.0] * 5, [7.000001] * 5, "no clear difference"),
        ([1.0] * 2, [2.0] * 2, "no clear difference"),
        ([1.0] * 5, [np.inf] * 5, "no clear difference"),
        ([np.inf] * 6, [np.inf] * 6, "no clear difference"),
        ([1.0] * 6, [np.inf] * 6, "better"),
        ([np.inf] + [3.0] * 5, [2.0] * 6, "worse"),
        ([], [], "no clear difference"),
    ],
)
def test_rounding_too_few_seeds_and_infeasible_runs(values, control, verdict):
    assert paired_difference(np.array(values), np.array(control), 10.0).verdict == verdict


@pytest.mark.parametrize("sign", [1, -1])
def test_annealing_beats_descent_on_a_glass_and_chance_loses(sign, seeded_random_sampler, tmp_path):
    problem, samplers = glass(sign=sign), {"neal": "neal", "chance": dimod.RandomSampler()}
    report = qa.compare(**problem, samplers=samplers, maxiter=3, polish=False)
    assert [report.samplers[label]["verdict"] for label in samplers] == ["better", "worse"]
    assert report.samplers["neal"]["replay"]["better"] > report.samplers["neal"]["replay"]["worse"]
    assert not report.samplers["chance"]["replay"]["better"]
    run = next(run for run in report.runs if (run["sampler"], run["seed"]) == ("neal", 3))
    alone = qa.minimize(**problem, sampler="neal", maxiter=3, polish=False, rng=3)
    assert (run["fun"], run["calls"]) == (alone.fun, alone.oracle_calls)
    assert run["history"][-1][2] == alone.fun and 1 <= run["history"][-1][1] <= alone.oracle_calls
    assert "neal: better than none (won 5, tied 0, lost 0" in str(report)
    for axes in report.plot(tmp_path / "report.svg").axes:
        values = [run["fun"] for run in report.runs if run["sampler"] == "neal"]
        assert axes.lines[1].get_ydata()[-1] == np.median(values)
    assert "<svg" in (tmp_path / "report.svg").read_text()


def test_descent_is_no_different_from_itself():
    report = qa.compare(**glass(60), samplers=SteepestDescentSolver(), maxiter=5)
    assert report.samplers["SteepestDescentSolver"]["verdict"] == "no clear difference"


def test_one_cap_covers_all_runs_and_replays():
    meters = [qa.MeteredComposite(qa.NoisyQPUSampler(size=2, seed=0), qpu_seconds=9) for _ in range(2)]
    report = qa.compare(**glass(12), samplers=meters, seeds=2, maxiter=20, qpu_seconds=0.25)
    assert 0.1 < report.qpu_seconds == pytest.approx(sum(meter.spent for meter in meters))
    assert report.qpu_seconds <= 0.25
    assert report.samplers["MeteredComposite 2"]["replay"]["answered"] >= 1
    assert "finished classically" in str(report)


def test_an_interrupt_keeps_the_finished_runs():
    calls = qa.minimize(**glass(30), sampler="neal", maxiter=1, rng=0).oracle_calls
    report = qa.compare(**glass(30), samplers=[Failing(KeyboardInterrupt(), calls)], maxiter=1)
    assert [(run["sampler"], run["seed"]) for run in report.runs] == [("none", 0), ("Failing", 0)]
    assert not report.is_complete and "interrupted" in str(report)


def test_failed_runs_are_no_evidence():
    with pytest.warns(RuntimeWarning, match="line is down"):
        report = qa.compare(**glass(30), samplers=[Failing(OSError("line is down"), 0)], seeds=3, maxiter=2)
    assert (report.samplers["Failing"]["runs"], report.samplers["Failing"]["verdict"]) == (
        0,
        "no clear difference",
    )
    assert "3 of Failing's runs failed" in str(report)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sampler": "neal"}, r"samplers=\[...\]"),
        ({"seed": 1}, "did you mean 'seeds'"),
        ({"samplers": ["none"]}, "nothing to compare"),
        ({"samplers": ["nael"]}, "did you mean 'neal'"),
        ({"samplers": {"none": "neal"}}, "the control's"),
        ({"seeds": [1, 1]}, "distinct"),
        ({"seeds": 0}, "seeds must be"),
        ({"sampler_params": {"num_reads": 3}}, "a dict for each sampler"),
        ({"sampler_params": {"qpu": {}}}, "no sampler here"),
    ],
)
def test_bad_input_is_refused_before_any_run(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qa.compare(lambda _: pytest.fail("it ran"), [(0, 1)], **keywords)


def test_the_command_prints_json_and_draws(tmp_path, capsys):
    path, picture = tmp_path / "pair.lp", tmp_path / "pair.png"
    path.write_text("Maximize\n obj: 5 a + 3 b + c\nSubject To\n one: a + b <= 1\nBinary\n a b c\nEnd\n")
    line = f"compare {path} --sampler neal --seeds 3 --maxiter 5 --json --plot {picture}"
    assert main(line.split()) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["maximize"] and [run["fun"] for run in report["runs"]] == [6] * 6
    assert report["samplers"]["neal"]["verdict"] == "no clear difference"
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert main(["compare", str(path), "--seeds", "0"]) == 2
    assert "--seeds must be" in capsys.readouterr().err
