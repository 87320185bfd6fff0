"""Every example and every code block in the manual runs, and the manual's links lead somewhere."""

import inspect
import os
import re
import runpy
import shlex
import shutil
import sys
import sysconfig
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._cli.main import main
from qubo_anneal._minimize import KEYWORDS
from qubo_anneal._settings.options import OPTIONS

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
DEMO = ROOT / "examples" / "demo.py"
EXAMPLES = sorted({*(ROOT / "examples").glob("*.py")} - {DEMO})
# What each example must print: a known optimum, or the truth that made its data.
EXPECTED = {
    "encode": r"best worth 662\n$",
    "black_box": r"cost 3\.216\ntuned .* cost 1\.0\d+, after 2000 simulations",
    "compare": r"neal: (better than|no clear difference from) none .*\nsa: ",
    "curve_fit": r"found \[ *(0\.9|1\.0)\d* +(6\.9|7\.0)\d* +0\.[56]\d* +2(2\.9|3\.0)",
    "experiments": r"best of 60 .*'catalyst': 'nickel'",
    "lennard_jones": r"energy -44\.3268;",
    "move_to_qpu": r"the QPU did better than descent alone on \d+ of [1-9]",
    "portfolio": r"(.*%  (S\d\d \d+%, ){4}S\d\d \d+%\n){6}",
    "portfolio_from_csv": r"a period\n( *[\d.]+%  \w+\n){3}$",
    "pyomo_model": r"profit 400\.00, with 1\.00% sulphur",
    "sparse_regression": r"chosen \[ 4 17 42 63 88\]",
    "swap_leap": r"3 bins in .*\nenergy -5\.0",
    "swap_sampler": r"(.*: -1\d\d\.\d after [1-9]\d+ calls\n){4} *none: -1\d\d\.\d after 0 calls",
    "tour": r"by TSPSampler: .* 20 of 20 reads were tours",
}


def fenced(page, language):
    """Return each block, with the text block that directly follows it: its output."""
    fence = rf"^```{language}\n(.*?)^```(?:\n+```text\n(.*?)^```)?"
    return re.findall(fence, page.read_text(), re.M | re.S)


def blocks(language, holding=""):
    return [
        pytest.param(code, output, id=f"{page.stem}-{index}")
        for page in PAGES
        for index, (code, output) in enumerate(fenced(page, language))
        if holding in code and (page, language) != (TUTORIAL, "python")  # its blocks build on each other
    ]


def check_printed(code, output, printed):
    printed = " ".join(printed.split())
    assert bool(printed) == ("print(" in code)
    assert not output or printed == " ".join(output.split())
    # A comment after a print is its output, unless it begins with a word.
    for shown in re.findall(r"^print\(.*\)  # ([^a-zA-Z].*)", code, re.M):
        assert " ".join(shown.split()) in printed


def least_along_chain(first, links):
    """Return the minimum by dynamic programming. A link has the cost of each pair of neighbouring values."""
    return reduce(lambda least, link: (least[:, None] + link).min(axis=0), links, first).min()


@pytest.fixture(autouse=True)
def as_a_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)  # Pyomo runs our command


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example(path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(EXPECTED[path.stem], capsys.readouterr().out)


def test_the_demo_comes_near_the_minimum_and_draws_its_comparison(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(DEMO), "6", "3"])
    runpy.run_path(str(DEMO), run_name="__main__")
    printed = capsys.readouterr().out
    x, y, z = np.meshgrid(*[np.linspace(-1, 1, 101)] * 3)
    least = (x * y * z + (x - 1) ** 2 + np.sin(3 * y))[x + y + z <= 1 + 1e-9].min()
    assert float(re.search(r"call 12: (\S+)", printed)[1]) == pytest.approx(least, abs=0.02)
    assert re.search(r"neal: (better than|worse than|no clear difference from) none", printed)
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_tutorial_prints_what_it_shows_and_finds_the_best_routes(capsys):
    names = {}
    for code, output in fenced(TUTORIAL, "python"):
        exec(code, names)
        check_printed(code, output, capsys.readouterr().out)

    grid = np.linspace(-4, 4, 401)
    cable, to_axis = np.hypot(1, grid[:, None] - grid), np.hypot(1, grid)[:, None]
    for route, radius in (("free", 0), ("allowed", 1.5)):
        sites = [
            np.where(np.hypot(x - 6, grid + 2) < radius, np.inf, names["ground"](x, grid))[:, None]
            for x in names["east"]
        ]
        links = [*(site + cable for site in sites[:-1]), sites[-1] + to_axis]
        assert 0 <= least_along_chain(to_axis[:, 0], links) - names[route].fun < 0.01


@pytest.mark.parametrize(("code", "output"), blocks("python"))
def test_python_block(code, output, capsys):
    Path("block.py").write_text(code)
    runpy.run_path("block.py", run_name="__main__")
    check_printed(code, output, capsys.readouterr().out)


@pytest.mark.parametrize(("code", "output"), blocks("sh", holding="qubo-anneal "))
def test_shell_block(code, output, capsys, monkeypatch):
    shutil.copy(ROOT / "examples" / "prices.csv", ".")
    shutil.copy(ROOT / "examples" / "workshop.lp", ".")
    Path("cities.csv").write_text("x,y\n0,0\n3,4\n0,4\n3,0\n")
    Path("G1.txt").write_text("3 2\n1 2 1\n2 3 1\n")
    Path("model.qubo").write_text("p qubo 0 2 2 1\n0 0 -1\n1 1 -1\n0 1 2\n")
    Path("formula.txt").write_text("(x - 1)^2 + y^2")
    for line in re.findall(r"^qubo-anneal (.*)", code, re.M):
        command, _, source = re.sub(r"(--time-limit) \d+", r"\1 0.1", line).partition(" < ")
        with open(source or "formula.txt") as text:
            monkeypatch.setattr(sys, "stdin", text)
            assert main(shlex.split(command, comments=True)) == 0, capsys.readouterr().err
    assert not output or capsys.readouterr().out.split() == output.split()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    prose = re.sub(r"^```.*?^```|`[^`]*`", "", page.read_text(), flags=re.M | re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_method_names_files_that_exist():
    paths = re.findall(r"`([\w./]+(?:/|\.(?:py|md|json|toml)))`", (ROOT / "docs" / "method.md").read_text())
    assert len(paths) > 50
    for path in paths:
        assert (ROOT / "qubo_anneal" / path).exists() or (ROOT / path).is_dir(), path


def test_the_guides_name_every_keyword_and_option():
    guides = [(ROOT / "docs" / f"{name}.md").read_text() for name in ("minimize", "from-scipy", "from-ocean")]
    assert set(KEYWORDS) - {"cardinality"} <= set(re.findall(r"`(\w+)[`=]", "".join(guides)))
    assert set(OPTIONS) == set(re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "parts.md").read_text(), re.M))


def test_help_and_the_guide_agree_on_what_max_time_cuts():
    guide, help_text = (
        " ".join(text.split()) for text in ((ROOT / "docs" / "minimize.md").read_text(), qa.minimize.__doc__)
    )
    assert re.search(r"cannot cut short .*? to return\.", guide)[0] in help_text


def signature(name, function):
    whole = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in whole.parameters.values() if one.name != "self"]
    return name + str(whole.replace(parameters=bare, return_annotation=whole.empty)).replace("'", '"')


def test_the_reference_has_every_signature():
    true = []
    for package in (qa, qa.reductions, qa.problems):
        for name in (name for name in package.__all__ if callable(getattr(package, name))):
            member = getattr(package, name)
            methods = inspect.getmembers(member, inspect.isfunction) if inspect.isclass(member) else []
            true += [signature(name, member)] + [
                signature(f"{name}.{key}", method)
                for key, method in methods
                if not key.startswith("_") and method.__module__.startswith("qubo_anneal")
            ]
    listed = "".join(re.findall(r"^```text\n(.*?)^```", (ROOT / "docs" / "api.md").read_text(), re.M | re.S))
    assert sorted(filter(None, re.sub(r"\n +", " ", listed).splitlines())) == sorted(true)
