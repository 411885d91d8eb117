"""What every picture shares: its axes, its colours and how it is saved."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from mastersample.errors import OutputError
from mastersample.output.atomic import StrPath, whole_file
from mastersample.output.plots.phones import fit_to_a_phone, for_a_phone

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
#: Paul Tol's light scheme, which is as safe, for the ground behind them.
FILLS = (
    "#77AADD",
    "#EE8866",
    "#EEDD88",
    "#FFAABB",
    "#99DDFF",
    "#44BB99",
    "#BBCC33",
    "#AAAA00",
    "#DDDDDD",
)
SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
# No font has these, and an SVG cannot hold them.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def plain(text: object) -> str:
    """Users' text as matplotlib should show it: never as mathematics, nor hidden from a legend."""
    text = _CONTROLS.sub(" ", str(text))
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def check_picture(path: StrPath) -> None:
    """Refuse a path whose suffix is not a picture's."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise OutputError(f"{path} is not a picture's name. End it in {', '.join(SUFFIXES)}.")


def save_figure(figure: Any, path: StrPath, *, overwrite: bool) -> None:
    """Write a figure whole, or not at all."""
    check_picture(path)
    for text in figure.findobj(Text):
        if _CONTROLS.search(text.get_text()):
            text.set_text(_CONTROLS.sub(" ", text.get_text()))
    if for_a_phone.get():
        fit_to_a_phone(figure)
    with whole_file(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=150, bbox_inches="tight")


def new_figure(size: tuple[float, float], *, to_file: bool) -> Figure:
    """A figure. One for a file stays out of pyplot, so it needs no screen and leaks no memory."""
    if to_file:
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


@contextmanager
def picture(
    path: StrPath | None, ax: Axes | None, *, overwrite: bool, size: tuple[float, float] = (8, 7)
) -> Iterator[Axes]:
    """Yield the given axes or new ones, and save their figure afterwards if there is a path."""
    axes = ax or new_figure(size, to_file=path is not None).add_subplot()
    yield axes
    if path is not None:
        save_figure(axes.get_figure(root=True), path, overwrite=overwrite)
