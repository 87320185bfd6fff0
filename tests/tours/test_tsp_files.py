import csv
import re

import numpy as np
import pytest

from qubo_anneal import problems

CLEAN = """NAME: box
TYPE: TSP
DIMENSION: 4
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 0
3 3 4
4 0 4
EOF
"""
BOX = [[0, 3, 5, 4], [3, 0, 4, 5], [5, 4, 0, 3], [4, 5, 3, 0]]
EXPLICIT = "DIMENSION: {}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {}\nEDGE_WEIGHT_SECTION\n{}\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8", **options):
        (tmp_path / "cities").write_bytes(text.encode(encoding))
        return problems.read_tsp(tmp_path / "cities", **options)

    return write_and_read


def test_every_optimal_tour_has_its_published_length(data):
    with open(data / "tsplib" / "optima.csv") as file:
        optima = {row["name"]: int(row["optimal_length"]) for row in csv.DictReader(file)}
    paths = list((data / "tsplib").glob("*.opt.tour"))
    assert paths
    for path in paths:
        name = path.name.removesuffix(".opt.tour")
        problem = problems.read_tsp(path.with_name(f"{name}.tsp"))
        tour = path.read_text().split("TOUR_SECTION")[1].split()[: len(problem.names)]
        assert problem.length(np.array(tour, dtype=int) - 1) == optima[name], name


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\n\n").replace(" ", "\t"),
        "\ufeff" + CLEAN,
        CLEAN.lower(),
        CLEAN.replace("EOF\n", ""),
        CLEAN.replace(": ", " : "),
        CLEAN.replace(": ", " "),
        re.sub(r"(?m)^\d", lambda node: str(int(node[0]) - 1), CLEAN),
        CLEAN.replace("1 0 0\n2 3 0", "2 3.0e0 0\n1 0 0"),
        "My cities\nCOMMENT: a\nCOMMENT: b\n" + CLEAN + "notes",
        "x,y\n0,0\n3,0\n3,4\n0,4\n",
        "0,0\n3,0\n3,4\n0,4\n",
        "0,5 0,5\n3,5 0,5\n3,5 4,5\n0,5 4,5\n",
        "1 0 0\n2 3 0\n3 3 4\n4 0 4\n",
        "Depots\n\nDemand;Y (km);X (km)\n7;0,5;0\n9;0,5;3\n;;\n8;4,5;3\n2;4,5;0\n",
        '#,city,x_coord,y_coord\n1,"A, B",0,0\n2,C,3,0\n3,D,3,4\n4,E,0,4\n',
        "New York\t0\t0\nBonn\t3\t0\nRome\t3\t4\nOslo\t0\t4\n",
    ],
)
def test_spellings_of_one_problem(read, text):
    assert read(text).distances.tolist() == BOX


@pytest.mark.parametrize(
    ("layout", "entries"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0\n4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_explicit_layout(read, layout, entries):
    expected = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    assert read(EXPLICIT.format(4, layout, entries)).distances.tolist() == expected


def test_an_asymmetric_matrix_keeps_its_direction(read):
    text = "TYPE: ATSP\n" + EXPLICIT.format(2, "FULL_MATRIX", "9999 1 2 9999")
    assert read(text).distances.tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("kind", "point", "distance"),
    [
        ("EUC_2D", "2.5 0", 3),
        ("CEIL_2D", "1 1", 2),
        ("ATT", "10 0", 4),
        ("MAN_2D", "3 4", 7),
        ("MAX_2D", "3 4", 4),
        ("EUC_3D", "2 3 6", 7),
        ("GEO", "-0.30 0", 56),  # thirty minutes of arc
    ],
)
def test_distance_types(read, kind, point, distance):
    origin = "0 " * len(point.split())
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 {origin}\n2 {point}"
    assert read(text).distances.tolist() == [[0, distance], [distance, 0]]


def test_latitudes_and_longitudes_give_kilometres(read):
    problem = read("City,Lat,Lon\nPôle,90,0\nQuito,0,-78\nKampala,0,32\n", "cp1252")
    assert problem.names == ("Pôle", "Quito", "Kampala")
    assert problem.distances[1] == pytest.approx([10007.6, 0, 110 * 111.195], abs=0.1)


def test_another_code_page_gets_a_warning(read):
    with pytest.warns(UserWarning, match="line 2.*save the file as UTF-8"):
        read("name,x,y\n北京,0,0\nB,1,1\n", "gbk")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (CLEAN.replace("EUC_2D", "XRAY1"), "line 4: EDGE_WEIGHT_TYPE 'XRAY1' is not supported"),
        (CLEAN.replace("TSP", "CVRP"), "line 2: TYPE 'CVRP'"),
        (CLEAN.replace("DIMENSION: 4\n", ""), "no DIMENSION"),
        (CLEAN.replace(": 4", ": four"), "line 3: DIMENSION must be a whole number"),
        (CLEAN.replace(": 4", ": 2000000000"), "limit of 10,000"),
        (CLEAN.replace("4 0 4\n", ""), "to line 8 has 3 nodes"),
        (CLEAN.replace("4 0 4", "4 0"), "line 9: '4 0'"),
        (CLEAN.replace("4 0 4", "3 0 4"), "line 9: node 3 is repeated"),
        (CLEAN.replace("3 3 4", "3 3,5 4"), "line 8: '3,5' is not a number"),
        (CLEAN.replace("3 3 4", "3 nan 4"), "line 8: nan"),
        (EXPLICIT.format(10_000, "FULL_MATRIX", "1 2 3"), "needs 100,000,000 distances.*has 3"),
        (EXPLICIT.format(3, "DIAGONAL", "1 2 3"), "'DIAGONAL' is not supported"),
        ("x,y\n0,0\n3,\n3,4\n", "line 3, column 'y': the coordinate is missing"),
        ("x,y\n0,zero\n3,1\n3,4\n", "line 2, column 'y': 'zero' is not a number"),
        ("lat,lon\n0,0\n120,10\n", "line 3, column 'lat'"),
        ("5,1,2\n7,3,4\n9,5,6\n", "add a header that names x and y"),
        ("name,x,y\nA,1,2\nB,3,4\nTotal,4,6\n", "line 4: 'Total' is a summary"),
        pytest.param("x,y\n" + "1,2\n" * 10_001, "limit of 10,000", id="long table"),
        pytest.param("x,y\n" + "1,2\n" * 500_000, "limit of 10,000 rows", id="far too long"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
