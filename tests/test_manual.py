"""The manual's code and the examples run and print what the manual shows, and its links hold."""

import re
import runpy
import sys
import warnings

import pytest
from matplotlib import pyplot

import twotime as tt
from common import TESTS
from twotime.cli import main

ROOT = TESTS.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = re.compile(r"\d+\.?(\d*)")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def read(page):
    return page.read_text(encoding="utf-8")


def assert_alike(printed, shown):
    """Another processor draws other paths, so a number may be off by 15% and its last digit."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    for ours, theirs in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True):
        slack = 0.15 * float(theirs[0]) + 1.01 * 10.0 ** -len(theirs[1])
        assert float(ours[0]) == pytest.approx(float(theirs[0]), abs=slack), printed


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(read(p), "python")], ids=lambda p: p.name
)
def test_code_in_pages(page, capsys):
    """A page's blocks run in order. A text block right after one is what it prints."""
    names = {"__name__": "__main__"}
    if "import twotime as tt" not in blocks(read(page), "python")[0]:  # it goes on from the README
        exec(blocks(read(PAGES[0]), "python")[0], names)
    pattern = r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    for code, shown in re.findall(pattern, read(page), re.S | re.M):
        capsys.readouterr()
        exec(code, names)
        if shown:
            assert_alike(capsys.readouterr().out, shown)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.[pt][yo]*")), ids=lambda p: p.name)
def test_examples(path, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(path)])
    with warnings.catch_warnings(record=True, action="always", category=tt.ClosureWarning) as seen:
        if path.suffix == ".py":
            runpy.run_path(str(path), run_name="__main__")
        else:
            assert main(["run", str(path)]) == 0
    assert bool(seen) == (path.name == "harvester.py")
    sections = read(ROOT / "docs/examples.md").split("\n## ")
    (section,) = (each for each in sections if f"(../examples/{path.name})" in each)
    if shown := blocks(section, "text"):
        assert_alike(capsys.readouterr().out, shown[0])
        assert (tmp_path / f"{path.stem}.png").exists()
    else:
        assert "variance" in capsys.readouterr().out


def test_the_readme_has_one_ship():
    names = {}
    exec(blocks(read(PAGES[0]), "python")[0].split("moments =")[0], names)
    problem = tt.load_case(ROOT / "examples/ship_roll.toml").problem
    assert (problem.system, problem.noise) == (names["ship"], names["problem"].noise)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", read(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in read(PAGES[0])] == []


def test_the_interface_page_has_every_public_name():
    text = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    assert [name for name in tt.__all__ if not re.search(rf"`{name}\b", text)] == []
