"""Draw the pictures in docs/pictures/, by running the code that each one illustrates."""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = "ship_roll", "building", "mass_damper", "harvester"
COLOURS = 64  # which makes a file a third as large, and looks the same
README_INCHES = 7.5, 2.8  # low enough for the first screen


def run(*arguments: object) -> None:
    """Run Python with these arguments."""
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


readme = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[0]
resized = f"""{readme}
from matplotlib import pyplot
pyplot.gcf().set_size_inches{README_INCHES}
pyplot.savefig("roll.png")
"""
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    run("-c", resized)
    run("-m", "twotime", "run", ROOT / "examples/paper.toml", "--plot", "paper.png")
    for name in EXAMPLES:
        run(ROOT / f"examples/{name}.py")
    for path in Path().glob("*.png"):
        picture = Image.open(path).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
        picture.save(ROOT / "docs/pictures" / path.name, optimize=True)
