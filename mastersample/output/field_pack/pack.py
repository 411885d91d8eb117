"""The pages of a field pack: an overview, instructions, and each stratum's maps and site list."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex, to_rgb

from mastersample.core.arrays import Ints
from mastersample.core.crs import crs_definition
from mastersample.core.progress import tracked
from mastersample.core.text import TEXT
from mastersample.errors import OutputError
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import group_by
from mastersample.output.field_pack import drawing
from mastersample.output.field_pack.sheets import Sheet, View, sheets_of
from mastersample.output.html_page import Page
from mastersample.output.instructions import instructions
from mastersample.output.plots.figures import COLOURS, FILLS
from mastersample.output.shapes import ShapeLayer
from mastersample.output.table import USE_NAMES, SiteTable

MOST_SITES = 10_000
_OVERVIEW_HEIGHT, _MOST_PANELS_SHOWN, _INK = 580, 24, "#222222"
# Blue comes late, as it is taken for water.
_GROUNDS = [FILLS[place] for place in (5, 1, 2, 3, 0, 6, 4, 7)]
_STYLE = """
body { max-width: 690px; font-size: 13px; }
h1 { font-size: 1.35rem; margin-top: 0; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 1.2rem 0 .5rem; overflow-wrap: anywhere; }
h3 { font-size: .9rem; margin-top: .8rem; }
p { margin: .3rem 0; }
dl { gap: 0 1rem; margin: .5rem 0; }
dd { overflow-wrap: anywhere; }
.legend { display: flex; flex-wrap: wrap; gap: 0 1rem; font-size: 11px; }
.legend svg { width: 12px; height: 12px; margin-right: 3px; vertical-align: -2px; }
.sites { width: 100%; font-size: 10px; line-height: 1.25; }
.sites th, .sites td { padding: 5px 4px; border: 1px solid #bbb; white-space: pre; }
.sites .title { border: 0; padding-left: 0; font-size: 13px; white-space: normal; }
.sites .label { font-weight: bold; }
.sites .long { white-space: normal; overflow-wrap: anywhere; min-width: 6em; }
.sites .blank { width: 18%; min-width: 6em; }
.sites .spare { background: #f2f2f2; }
@page { margin: 13mm;
  @bottom-right { content: counter(page) " of " counter(pages); font: 9px sans-serif; } }
@media print {
  body { margin: 0 auto; padding: 0; print-color-adjust: exact; }
  .new-page { break-before: page; margin-top: 0; }
  .table { overflow: visible; }
  footer { display: none; }
}
"""


def _tints(code: int) -> tuple[str, str]:
    """A stratum's fill, and the ink of its outlines, lines and points."""
    colour = np.array(to_rgb(_GROUNDS[code % len(_GROUNDS)]))
    return to_hex(tuple(1 - 0.4 * (1 - colour))), to_hex(tuple(0.8 * colour))


def _entry(symbol: str, text: str) -> str:
    return f'<span><svg viewBox="-6 -6 12 12">{symbol}</svg>{escape(text)}</span>'


def _figures(values: pd.Series, decimals: int) -> list[str]:
    return [f"{value:.{decimals}f}" if np.isfinite(value) else "" for value in values.tolist()]


def _texts(values: pd.Series) -> pd.Series:
    return values.convert_dtypes().astype(TEXT).fillna("")


class _Pack:
    def __init__(
        self, table: SiteTable, frame: Frame, stratum: str | None, shapes: Sequence[ShapeLayer]
    ) -> None:
        self.crs, self.rows, self.labels = table.crs, table.rows, table.labels()
        self.shapes = [layer.of(table).shapes for layer in shapes]
        self.xy = self.rows[["x", "y"]].to_numpy(float)
        self.strata = group_by(frame, stratum, "stratum")
        self.ground = drawing.Ground(frame.for_maps, self.strata.codes)
        self.uses = self.rows["site_use"].to_numpy(object)
        self.panels = self.rows["panel"].fillna(0).to_numpy(np.int64)
        self.panel_names = _texts(self.rows["panel_name" if "panel_name" in self.rows else "panel"])
        names = _texts(self.rows["stratum"])
        #: Each stratum's rows.
        self.groups = {name: np.flatnonzero(names == name) for name in names.unique()}

    def heading(self, name: str) -> str:
        return f"{self.strata.column}: {name}" if name else "All sites"

    def _colour(self, row: int) -> str:
        return COLOURS[(self.panels[row] - 1) % len(COLOURS)] if self.panels[row] else _INK

    def _markers(self, view: View, rows: Ints, size: float) -> Iterator[str]:
        # The first in the order end up on top.
        for row, (x, y) in zip(rows[::-1], view.on_paper(self.xy[rows[::-1]]), strict=True):
            yield drawing.marker(x, y, self.uses[row], self._colour(row), size)

    def _legend(self, rows: Ints, more: Sequence[str]) -> str:
        entries = [
            _entry(drawing.marker(0, 0, use, _INK), text)
            for use, text in USE_NAMES.items()
            if use in self.uses[rows]
        ]
        panels, firsts = np.unique(self.panels[rows], return_index=True)
        for row in rows[firsts[panels > 0]][:_MOST_PANELS_SHOWN]:
            symbol = drawing.marker(0, 0, "base", self._colour(row))
            entries.append(_entry(symbol, f"panel {self.panel_names[row]}"))
        return f'<p class="legend">{"".join([*entries, *more])}</p>'

    def _map(self, view: View, name: str | None, over: list[str], title: str) -> str:
        """The ground of one stratum stands out, or of all."""
        colours = [
            _tints(code) if name in (None, "", each) else drawing.GREY
            for code, each in enumerate(self.strata.labels)
        ]
        under = [
            *self.ground.drawn(view, colours),
            *(drawing.outlines(view, s) for s in self.shapes),
        ]
        return drawing.framed(view, self.crs, under, over, title)

    def _unlabelled(self, view: View, rows: Ints) -> list[str]:
        return list(self._markers(view, rows, float(np.clip(12 / len(rows) ** 0.5, 0.3, 0.9))))

    def overview(self) -> str:
        rows = np.arange(len(self.xy))
        view = View.around(np.vstack([self.ground.corners(), self.xy]), _OVERVIEW_HEIGHT)
        swatch = '<path d="M-5-5h10v10h-10z" fill="{}" stroke="{}"/>'
        strata = [
            _entry(swatch.format(*_tints(code)), self.heading(name))
            for code, name in enumerate(self.strata.labels)
            if self.strata.column is not None
        ]
        picture = self._map(view, None, self._unlabelled(view, rows), "Overview")
        return picture + self._legend(rows, strata)

    def _sheet(self, sheet: Sheet, name: str, title: str) -> str:
        view, rows = sheet.view, sheet.rows
        low, high = view.corners
        others = np.setdiff1d(
            np.flatnonzero(((self.xy > low) & (self.xy < high)).all(axis=1)), rows
        )
        faint = [
            drawing.marker(x, y, "base", "#999", 0.5) for x, y in view.on_paper(self.xy[others])
        ]
        labels = drawing.names(sheet, view.on_paper(self.xy[rows]), self.labels[rows].tolist())
        picture = self._map(view, name, [*faint, *labels, *self._markers(view, rows, 1)], title)
        more = [_entry(drawing.marker(0, 0, "base", "#999", 0.5), "labelled on another map")]
        return picture + self._legend(rows, more if faint else [])

    def section(self, name: str, suffix: str) -> Iterator[str]:
        """A stratum's maps and its list. ``suffix`` follows each heading, as pages get parted."""
        rows, heading = self.groups[name], self.heading(name)
        code = self.strata.labels.index(name) if name in self.strata.labels else None
        view = View.around(np.vstack([self.ground.corners(code), self.xy[rows]]))
        sheets = sheets_of(self.xy, self.labels.str.len().to_numpy(), rows, view)
        numbers = np.zeros(len(self.xy), np.int64)

        def page(title: str) -> str:
            return f'<h2 class="new-page">{escape(title + suffix)}</h2>'

        if is_split := len(sheets) > 1:
            keys = drawing.key(view, (self.xy[sheet.rows] for sheet in sheets))
            title = f"{heading}: key to the maps"
            picture = self._map(view, name, [*self._unlabelled(view, rows), *keys], title)
            yield page(title) + picture + self._legend(rows, [])
        for number, sheet in enumerate(tracked("Drawing maps", sheets), 1):
            title = heading + f": map {number} of {len(sheets)}" * is_split
            numbers[sheet.rows] = number
            yield page(title) + self._sheet(sheet, name, title)
        yield self._list(rows, numbers[rows] if is_split else None, heading + suffix)

    def _columns(self, rows: Ints, maps: Ints | None) -> dict[str, tuple[str, Any]]:
        """Each heading's class and cells."""
        own = self.rows.iloc[rows]
        uses = own["site_use"].replace({"over": "reserve"}).astype(TEXT)
        labels = dict(zip(self.rows["site_id"].tolist(), self.labels.tolist(), strict=True))
        columns: dict[str, tuple[str, Any]] = {
            "draw\norder": ("number", _texts(own["draw_order"])),
            "label": ("label", self.labels[rows]),
            "site_id": ("long", _texts(own["site_id"])),
            "use": ("", uses + ("\nfor " + own["replaces"].map(labels).astype(TEXT)).fillna("")),
        }
        if self.panels.any():
            columns["panel"] = "", self.panel_names[rows]
        if maps is not None:
            columns["map"] = "number", map(str, maps)

        def stacked(decimals: int, *names: str) -> tuple[str, Any]:
            parts = zip(*(_figures(own[name], decimals) for name in names), strict=True)
            return "number", map("\n".join, parts)

        columns |= {"lat\nlon": stacked(6, "lat", "lon"), "x\ny": stacked(1, "x", "y")}
        if self.shapes and {"length_in", "start_lat", "end_lat"} <= set(own):
            columns["bearing\nlength"] = stacked(0, "bearing", "length_in")
            for end in ("start", "end"):
                columns[f"{end} lat\n{end} lon"] = stacked(6, f"{end}_lat", f"{end}_lon")
        return columns | {"status and notes": ("blank long", _texts(own["status"]))}

    def _list(self, rows: Ints, maps: Ints | None, title: str) -> str:
        columns = self._columns(rows, maps)
        kinds, cells = zip(*columns.values(), strict=True)

        def line(tag: str, texts: Any) -> str:
            pairs = zip(kinds, texts, strict=True)
            return "".join(f'<{tag} class="{k}">{escape(text)}</{tag}>' for k, text in pairs)

        body = (
            f'<tr class="{"spare" * (use in ("over", "near"))}">{line("td", texts)}</tr>\n'
            for use, texts in zip(self.uses[rows], zip(*cells, strict=True), strict=True)
        )
        return (
            '<div class="table new-page"><table class="sites"><thead>'
            f'<tr><th class="title" colspan="{len(columns)}">{escape(title)}</th></tr>'
            f"<tr>{line('th', columns)}</tr></thead><tbody>{''.join(body)}</tbody></table></div>"
        )

    def counts(self) -> pd.DataFrame:
        """Sites by stratum and use."""
        uses = {use: text for use, text in USE_NAMES.items() if use in self.uses}
        return pd.DataFrame(
            {"stratum": name or "all"}
            | {text: int((self.uses[rows] == use).sum()) for use, text in uses.items()}
            for name, rows in self.groups.items()
        )


def _check(table: SiteTable) -> None:
    if not len(table.rows):
        raise OutputError("There are no sites to put in a field pack. Choose another `occasion`.")
    if len(table.rows) > MOST_SITES:
        raise OutputError(
            f"A field pack holds {MOST_SITES:,} sites, and this would have {len(table.rows):,}. "
            "Give an `occasion`, or choose another `format`.",
            field="format",
        )


def field_pack(
    table: SiteTable,
    frame: Frame,
    stratum: str | None,
    shapes: Sequence[ShapeLayer],
    facts: dict[str, str],
    occasion: int | None,
) -> str:
    """The HTML of a field pack, which needs no other file and no network."""
    _check(table)
    # A table that has been edited may lack these.
    usual = ("draw_order", "stratum", "panel", "replaces", "status")
    rows = table.rows.assign(**{name: np.nan for name in usual if name not in table.rows})
    pack = _Pack(table._replace(rows=rows), frame, stratum, shapes)
    suffix = "" if occasion is None else f", occasion {occasion}"
    page = Page(f"Field pack{suffix}", _STYLE + drawing.STYLE)
    page.facts(
        facts | {"Coordinates": f"lat and lon in WGS 84; x and y in {crs_definition(table.crs)}"}
    )
    page.parts.append(pack.overview())
    page.table(pack.counts())
    page.parts.append('<h2 class="new-page">Instructions</h2>')
    for heading, lines in instructions(table).items():
        page.add("h3", heading)
        for line in lines:
            page.add("p", line)
    for name in pack.groups:
        page.parts += pack.section(name, suffix)
    return page.html()
