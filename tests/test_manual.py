"""The code in the README and the manual runs, as do the examples, and their links hold."""

import re
import runpy

import pytest
from matplotlib import pyplot

import twotime as tt
from common import TESTS
from twotime.cli import main

ROOT = TESTS.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_code_in_pages(page, tmp_path, monkeypatch, capsys):
    """Each page goes on from the README's example."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in dict.fromkeys(blocks(PAGES[0], "python") + blocks(page, "python")):
        exec(code, names)
    pyplot.close("all")
    assert "closure error" in capsys.readouterr().out


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.[pt][yo]*")), ids=lambda p: p.name)
def test_examples(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if path.suffix == ".py":
        runpy.run_path(str(path), run_name="__main__")
    else:
        assert main(["run", str(path)]) == 0
    assert "variance" in capsys.readouterr().out


def test_links():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_interface_page_has_every_public_name():
    text = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    assert [name for name in tt.__all__ if not re.search(rf"`{name}\b", text)] == []
