"""How a value shows in IPython and in a notebook, and the layout of a printed table."""

import html
from collections.abc import Sequence
from typing import Any

Cells = Sequence[Sequence[str]]  # the header, then each row


class Printable:
    """A value that IPython and notebooks show as `print` does, while its repr stays one line."""

    def _repr_html_(self) -> str:
        text = html.escape(str(self))
        return f'<b>{type(self).__name__}</b><pre style="white-space: pre-wrap">{text}</pre>'

    # IPython passes over an inherited _repr_pretty_ in a class that has its own __repr__.
    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": str(self), "text/html": self._repr_html_()}


def text_table(cells: Cells) -> str:
    """Return the cells in right-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in cells)


def html_table(caption: str, cells: Cells) -> str:
    """Return the cells as an HTML table under a caption."""

    def row(tag: str, texts: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in texts)}</tr>"

    body = "".join(row("td", texts) for texts in cells[1:])
    return f"<p>{html.escape(caption)}</p><table>{row('th', cells[0])}{body}</table>"
