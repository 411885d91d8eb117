"""The two plots of a report, written as SVG. They print sharply, and a report has scores of them,
for which matplotlib would take several times as long as all the estimates.
"""

import re
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from mastersample.output.plots.estimates import (
    MOST_BANDS,
    MOST_IN_LEGEND,
    WHOLE,
    shown_categories,
    styled,
)

# Lengths are in pixels.
_WIDTH, _TOP, _BOTTOM, _LETTER, _LINE = 720, 30, 44, 6.8, 17
_LONGEST_NAME = 32
_DASHES = {"-": "none", "--": "6 3", ":": "2 3", "-.": "7 3 2 3"}
# XML cannot hold these.
_CONTROLS = re.compile(r"[\x00-\x1f\ufffe\uffff]")


def _short(name: object) -> str:
    text = str(name)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "\u2026"


def _ticks(low: float, high: float) -> list[float]:
    ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(tick) for tick in ticks if low <= tick <= high]


class _Chart:
    """A plot's area between its labels and its legend, with the scale of its x axis."""

    def __init__(
        self, title: str, height: float, left: float, legend: list[tuple[str, str]]
    ) -> None:
        legend = legend[-MOST_IN_LEGEND:] if len(legend) > 1 else []
        longest = max((len(_short(name)) for name, _ in legend), default=0)
        self.left, self.right = left, _WIDTH - 24 - (30 + _LETTER * longest) * bool(legend)
        self.bottom = _TOP + max(height, _LINE * len(legend))
        self.low, self.high = 0.0, 1.0
        self.parts: list[str] = []
        self.text(0, 14, title, "start", 'font-size="14"')
        for place, (name, colour) in enumerate(legend):
            y = _TOP + _LINE * place + 6
            self.line([self.right + 14, self.right + 32], [y, y], colour, 'stroke-width="4"')
            self.text(self.right + 38, y + 4, _short(name), "start")

    def text(self, x: float, y: float, text: str, anchor: str, more: str = "") -> None:
        place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
        self.parts.append(f"<text {place} {more}>{escape(_CONTROLS.sub(' ', text))}</text>")

    def _path(self, x: Any, y: Any, style: str) -> None:
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True) if a + b == a + b)
        self.parts.append(f'<polyline points="{points}" {style}/>')

    def line(self, x: Any, y: Any, colour: str, more: str = "") -> None:
        self._path(x, y, f'fill="none" stroke="{colour}" {more}')

    def area(self, x: Any, y: Any, colour: str, opacity: float = 1) -> None:
        self._path(x, y, f'fill="{colour}" opacity="{opacity}"')

    def x(self, values: Any) -> Any:
        share = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return self.left + share * (self.right - self.left)

    def x_axis(self, low: float, high: float, name: str, *, percent: bool = False) -> None:
        self.low, self.high = low, high
        for tick in _ticks(low, high):
            x = float(self.x(tick))
            self.line([x, x], [_TOP if percent else self.bottom, self.bottom + 4], "#CCC")
            text = f"{100 * tick:.6g}%" if percent else f"{round(tick, 14) + 0:,.9g}"
            self.text(x, self.bottom + 17, text, "middle")
        self.line([self.left, self.right], [self.bottom] * 2, WHOLE)
        self.text((self.left + self.right) / 2, self.bottom + 36, name, "middle")

    def svg(self) -> str:
        size = f'width="{_WIDTH}" viewBox="0 0 {_WIDTH} {self.bottom + _BOTTOM:.0f}"'
        font = f'font-family="sans-serif" font-size="12" fill="{WHOLE}"'
        return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>{"".join(self.parts)}</svg>'


def cdf_svg(table: pd.DataFrame, variable: str, confidence: float) -> str:
    """The picture of `draw_cdf`."""
    groups = list(styled(table))
    banded = len(groups) <= MOST_BANDS
    title = f"CDF of {variable}, with {100 * confidence:g}% limits" + " for All" * (not banded)
    chart = _Chart(title, 220, 64, [(name, style["color"]) for name, _, style in groups])
    low, high = table["value"].min(), table["value"].max()
    margin = (high - low) / 40 or abs(low) / 10 or 1
    for share in np.linspace(0, 1, 6):
        y = chart.bottom - share * (chart.bottom - _TOP)
        chart.line([chart.left, chart.right], [y, y], "#E4E4E4")
        chart.text(chart.left - 6, y + 4, f"{share:.0%}", "end")
    middle = (_TOP + chart.bottom) / 2
    chart.text(-middle, 14, "Share at or below", "middle", 'transform="rotate(-90)"')
    chart.x_axis(low - margin, high + margin, variable)
    for name, rows, style in groups:
        x = chart.x(rows["value"]).repeat(2)
        # The curve starts from zero at the least value, and steps up at each one.
        estimate, lower, upper = (
            chart.bottom
            - np.append(0, rows[each].to_numpy().repeat(2)[:-1]) * (chart.bottom - _TOP)
            for each in ("estimate", "lower", "upper")
        )
        if banded or name == "All":
            chart.area(np.append(x, x[::-1]), np.append(lower, upper[::-1]), style["color"], 0.13)
        dashes = _DASHES[style["linestyle"]]
        chart.line(x, estimate, style["color"], f'stroke-width="1.6" stroke-dasharray="{dashes}"')
    return chart.svg()


def categories_svg(table: pd.DataFrame, variable: str, confidence: float, of: str | None) -> str:
    """The picture of `draw_categories`."""
    shown, cut = shown_categories(table)
    groups = [
        (name, rows, "#999999" if style["color"] == WHOLE else style["color"])
        for name, rows, style in styled(table[table["category"].isin(shown)])
    ]
    chart = _Chart(
        f"{variable}{cut}, with {100 * confidence:g}% limits",
        min(len(shown) * max(28, 13 * len(groups)), 800),
        14 + _LETTER * max(len(_short(name)) for name in shown),
        [(name, colour) for name, _, colour in groups],
    )
    most = 1.03 * table[["estimate", "upper"]].max(axis=None)
    chart.x_axis(0, most or 1, f"Share of {of or 'the population'}", percent=True)
    room = (chart.bottom - _TOP) / len(shown)
    half = 0.4 * room / len(groups)
    tops = {name: _TOP + room * place for place, name in enumerate(shown)}
    for name, top in tops.items():
        chart.text(chart.left - 6, top + room / 2 + 4, _short(name), "end")
    for place, (_, rows, colour) in enumerate(groups):
        figures = chart.x(rows[["estimate", "lower", "upper"]]).tolist()
        for name, (end, lower, upper) in zip(rows["category"], figures, strict=True):
            y = tops[name] + 0.1 * room + (2 * place + 1) * half
            sides = [y - 0.9 * half] * 2 + [y + 0.9 * half] * 2
            chart.area([chart.left, end, end, chart.left], sides, colour)
            chart.line([lower, upper], [y, y], WHOLE, 'stroke-width="1.3"')
    return chart.svg()
