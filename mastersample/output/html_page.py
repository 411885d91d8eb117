"""An HTML page that needs no other file, and no network."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mastersample.errors import OutputError
from mastersample.output import plots
from mastersample.output.atomic import StrPath, check_target
from mastersample.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 56rem; margin: 2rem auto;
  padding: 0 1rem; background: #fff; }
h1 { font-size: 1.7rem; margin-bottom: .2rem; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem; }
img { max-width: 100%; margin-top: 1rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .8rem; text-align: left; border-bottom: 1px solid #e4e4e4; }
th { border-bottom-color: #888; }
.number { text-align: right; }
dl { display: grid; grid-template-columns: max-content auto; gap: .2rem 1.5rem; }
dt { color: #555; }
dd { margin: 0; }
ul { background: #fff6e0; border-left: 4px solid #E69F00; padding: .7rem 1rem .7rem 2rem; }
footer { margin: 3rem 0 1rem; color: #555; font-size: .85rem; }
@media print { img, tr { break-inside: avoid; } h2, h3 { break-after: avoid; } }
"""
_MOST_ROWS = 1000


def rounded(value: Any) -> str:
    """A cell as people read it: to four figures, or to the unit if it has more.

    >>> rounded(145884452.3), rounded(0.0123456), rounded(52.0), rounded(float("nan"))
    ('145,884,452', '0.01235', '52.00', '')
    """
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else str(value)
    if not math.isfinite(value) or value == 0:
        return "" if math.isnan(value) else f"{value:g}"
    if not 1e-5 < abs(value) < 1e15:
        return f"{value:.3e}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


class Page:
    """A page that is built from the top down. All text is escaped."""

    def __init__(self, title: str, style: str = "") -> None:
        self.title, self.style = title, _STYLE + style
        self.parts = [f"<h1>{escape(title)}</h1>"]

    def add(self, tag: str, text: object) -> None:
        """A heading or a paragraph."""
        self.parts.append(f"<{tag}>{escape(str(text))}</{tag}>")

    def facts(self, facts: dict[str, str]) -> None:
        items = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in facts.items())
        self.parts.append(f"<dl>{''.join(items)}</dl>")

    def notes(self, notes: Iterable[tuple[str, list[str]]]) -> None:
        """A list of texts, each with any more of its kind folded under it."""
        items = []
        for text, more in notes:
            folded = "".join(f"<p>{escape(each)}</p>" for each in more)
            folded = f"<details><summary>{len(more)} more</summary>{folded}</details>" * bool(more)
            items.append(f"<li>{escape(text)}{folded}</li>")
        self.parts.append(f"<ul>{''.join(items)}</ul>")

    def table(self, table: pd.DataFrame) -> None:
        classes = [' class="number"' * (dtype.kind in "iuf") for dtype in table.dtypes]

        def row(tag: str, cells: Iterable[Any]) -> str:
            pairs = zip(classes, cells, strict=True)
            return (
                f"<tr>{''.join(f'<{tag}{c}>{escape(rounded(v))}</{tag}>' for c, v in pairs)}</tr>"
            )

        head = row("th", (str(name).replace("_", " ") for name in table.columns))
        body = "\n".join(row("td", cells) for cells in table.to_numpy(object)[:_MOST_ROWS])
        self.parts.append(
            f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
        )
        if len(table) > _MOST_ROWS:
            self.add("p", f"These are the first {_MOST_ROWS:,} of {len(table):,} rows.")

    def _image(self, description: str, kind: str, data: bytes, width: float) -> None:
        source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
        self.parts.append(f'<img alt="{escape(description)}" width="{width:g}" src="{source}">')

    def chart(self, description: str, svg: str) -> None:
        self._image(description, "svg+xml", svg.encode(), 720)

    @contextmanager
    def picture(self, description: str, size: tuple[float, float]) -> Iterator[Axes]:
        """Yield axes, and then put what was drawn on them into the page."""
        figure, data = plots.new_figure(size, to_file=True), io.BytesIO()
        yield figure.add_subplot()
        figure.savefig(data, format="png", dpi=150, bbox_inches="tight")
        self._image(description, "png", data.getvalue(), size[0] * 96)

    def html(self) -> str:
        return (
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{escape(self.title)}</title>\n<style>{self.style}</style>\n</head>\n<body>\n"
            + "\n".join(self.parts)
            + f"\n<footer>Made with mastersample {__version__}.</footer>\n</body>\n</html>\n"
        )


def check_page(path: StrPath, *, overwrite: bool) -> None:
    """Refuse a path that a page cannot be written to, or that names another format."""
    if (suffix := Path(path).suffix.lower()) not in (".html", ".htm", ".xhtml", ""):
        raise OutputError(
            f"A report is a web page, so it cannot be saved as {suffix}. End its name in .html, "
            "which a browser prints as PDF and a word processor opens; or in .xlsx for its tables."
        )
    check_target(path, overwrite=overwrite)
