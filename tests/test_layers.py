"""The one-way imports that import-linter cannot see: the core's, and those from the top package."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_cores_folders_include_each_other_in_the_order_of_the_code_map():
    listed = re.findall(
        r"^\| `(\w+)/` \|", (ROOT / "docs/code.md").read_text().split("## The core")[1], re.M
    )
    assert sorted(listed) == sorted(folder.name for folder in (ROOT / "cpp").iterdir())
    headers = {}
    for path in ROOT.glob("cpp/*/*"):
        included = re.findall(r'#include "((\w+)/[\w.]+)"', path.read_text())
        allowed = listed[listed.index(path.parent.name) :]
        assert not [name for name, folder in included if folder not in allowed], path
        headers[f"{path.parent.name}/{path.name}"] = [name for name, _ in included]
    TopologicalSorter(headers).prepare()  # raises on a circle within a folder


def test_only_the_core_is_imported_from_the_top_package():
    names = {
        alias.name
        for path in ROOT.glob("python/twotime/**/*.py")
        if path.parent.name != "paper"  # which stands above it, and works as a user's program does
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
        if "twotime" in (alias.name, getattr(node, "module", None))
    }
    assert names == {"_core"}
