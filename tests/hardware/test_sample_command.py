import json

import dimod

from qubo_anneal._cli.main import main


def test_sample_runs_on_the_qpu_within_its_cap(serve, tmp_path, capsys):
    bqm, path = dimod.generators.ran_r(3, 6, seed=0), tmp_path / "model.json"
    path.write_text(json.dumps(bqm.to_serializable()))
    words = ["sample", str(path), "--sampler", "qpu", "--json"]
    assert main(words) == 2
    assert "no API token" in capsys.readouterr().err
    serve()
    assert main([*words, "--output", str(tmp_path / "reads.json")]) == 0
    assert json.loads(capsys.readouterr().out)["energy"] == dimod.ExactSolver().sample(bqm).first.energy
    assert main([*words, "--qpu-seconds", "0.001"]) == 2
    assert "raise --qpu-seconds" in capsys.readouterr().err


def test_a_saved_tour_is_not_paid_for_again_and_a_fault_is_a_message(serve, tmp_path, capsys):
    service, path = serve(), tmp_path / "triangle.csv"
    path.write_text("x,y\n0,0\n3,4\n0,4\n")
    words = ["tsp", str(path), "--sampler", "auto", "--json"]
    charges = []
    for _ in range(2):
        assert main([*words, "--checkpoint", str(tmp_path / "saved")]) == 0
        assert json.loads(capsys.readouterr().out)["length"] == 12
        charges.append(service.charged)
    assert charges[0] == charges[1] > 0
    service.lasting_fault = "quota"
    assert main(words) == 2
    assert "quota is exhausted" in capsys.readouterr().err
