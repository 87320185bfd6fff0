import numpy as np
import pytest

from qubo_anneal import problems

PORT = "2\n.01 .1\n.02 .2\n1 1 1.0\n1 2 .5\n2 2 1.0\n"
INDTRACK = "2 2\n7 8 9\n100 110\n99 10 10 12\n"


@pytest.mark.parametrize(
    "text",
    [
        PORT,
        PORT.replace("\n", "\r\n\r\n"),
        PORT.replace(" ", "\t"),
        PORT.replace("\n", " "),
        "Two assets\n" + PORT,
    ],
)
def test_port(read, text):
    market = read(text)
    assert market.names == ("1", "2")
    assert market.mean.tolist() == [0.01, 0.02]
    assert market.cov == pytest.approx(np.array([[0.01, 0.01], [0.01, 0.04]]))
    assert read(text, assets=[2]).cov == pytest.approx(0.04)


@pytest.mark.parametrize("text", [INDTRACK, INDTRACK.replace("\n", " "), INDTRACK.replace(" ", "\n")])
def test_indtrack_leaves_out_the_index(read, text):
    market = read(text)
    assert market.mean == pytest.approx([0, 0.1])
    assert market.cov == pytest.approx(np.array([[0.02, -0.02], [-0.02, 0.02]]))


@pytest.mark.parametrize("number", range(1, 6))
def test_the_published_frontier_begins_at_the_best_asset(data, number):
    market = problems.read_market(data / "orlib" / f"port{number}.txt")
    best = market.mean.argmax()
    top = np.loadtxt(data / "orlib" / f"portef{number}.txt")[0]
    assert [market.mean[best], market.cov[best, best]] == pytest.approx(top, rel=1e-6)


def test_indtrack7_miscounts_its_stocks(data):
    with pytest.warns(UserWarning, match="declares 1318 stocks but holds 1319"):
        assert len(problems.read_market(data / "orlib" / "indtrack7.txt").names) == 1319


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PORT[:-9], "ends at line 5.*truncated"),
        ("31\n", "ends at line 1"),
        (PORT + "3 3 1\n", "line 7"),
        (PORT.replace(".2\n", "-.2\n"), "line 3: the standard deviation"),
        (PORT.replace(".5", "x"), "line 5: 'x' is not a number"),
        (PORT.replace(".5", "1.5"), "line 5.*correlation"),
        (PORT.replace("1 2 .5", "1 3 .5"), "line 5.*two assets, 1 to 2"),
        (PORT.replace("1 2 .5", "1 1 1"), "line 5.*repeats"),
        (INDTRACK[:-4], "ends at line 4.*truncated"),
        (INDTRACK + "5\n", "line 5: the last stock has 1 of its 3 prices"),
        (INDTRACK.replace("110", "0"), "line 3: the price 0"),
        ("2000000000\n.01 .1\n", "line 1: 2,000,000,000 assets.*limit"),
        ("3 999999999999\n1 2 3\n", "ends at line 2"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
