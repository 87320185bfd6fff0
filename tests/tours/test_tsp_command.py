import json
import math

import numpy as np
import pytest

from qubo_anneal._cli.main import main
from qubo_anneal._tours import sampler

PERIMETER = 24 * math.sin(math.pi / 12)


@pytest.fixture
def circle(tmp_path, monkeypatch):
    """Twelve cities on the unit circle, each named for its hour."""
    monkeypatch.chdir(tmp_path)
    hours = np.random.default_rng(0).permutation(12)
    rows = (f"${hour}_$,{math.cos(hour * math.pi / 6)},{math.sin(hour * math.pi / 6)}\n" for hour in hours)
    (tmp_path / "clock.csv").write_text("name,x,y\n" + "".join(rows))
    return hours


def test_json_tour_file_and_plot(circle, tmp_path, capsys):
    assert main(["tsp", "clock.csv", "--seed", "1", "--json", "-o", "best.tour", "--plot", "best.PNG"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["length"] == pytest.approx(PERIMETER)
    assert result["names"] == [f"${hour}_$" for hour in circle[result["tour"]]]
    saved = (tmp_path / "best.tour").read_text().split("TOUR_SECTION")[1].split()
    assert saved == [*(str(city + 1) for city in result["tour"]), "-1", "EOF"]
    assert (tmp_path / "best.PNG").read_bytes().startswith(b"\x89PNG")


def test_plain_output(circle, capsys):
    assert main(["tsp", "clock.csv", "--method", "sqa", "--num-reads", "2", "--seed", "1"]) == 0
    assert capsys.readouterr().out.startswith(f"clock: 12 cities, length {PERIMETER:.12g} (sqa")


def test_ctrl_c_still_saves_a_tour(circle, tmp_path, monkeypatch, capsys):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(sampler, "run_jobs", interrupt)
    assert main(["tsp", "clock.csv", "-o", "best.tour"]) == 130
    assert "interrupted" in capsys.readouterr().out
    assert "DIMENSION : 12" in (tmp_path / "best.tour").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.tsp", "absent.tsp"),
        ("clock.csv -o clock.csv", "would overwrite the input"),
        ("clock.csv -o no/where.tour", "folder that exists"),
        ("clock.csv --plot tour.doc", ".png"),
        ("clock.csv --method sa --rule printed", "--rule belongs to"),
        ("clock.csv --time-limit -1", "--time-limit"),
        ("matrix.tsp --plot tour.png", "no coordinates"),
    ],
)
def test_bad_input_is_refused_before_the_search(circle, tmp_path, capsys, arguments, message):
    (tmp_path / "matrix.tsp").write_text(
        "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n1"
    )
    assert main(["tsp", *arguments.split()]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert not output.out
