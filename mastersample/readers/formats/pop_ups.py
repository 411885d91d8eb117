"""The attributes that an export to KML has laid out as HTML, in a placemark's description."""

import re
from html.parser import HTMLParser

_PAIR = re.compile(r"\s*([^:=]{1,60}?)\s*(?:=|:(?!//)(?!(?<=\d:)\d))\s*(.*?)\s*")
_HEADING = re.compile(r"(?i)(field |attribute )?value")


class _Layout(HTMLParser):
    """The rows of the innermost tables, with whether each is all headings; and other lines."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.headings: list[bool] = []
        self.lines = [""]
        self._in_cell = self._hidden = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._hidden = tag in ("script", "style", "title")
        if tag == "tr" or (tag in ("td", "th") and not self.rows):
            self.rows.append([])
            self.headings.append(True)
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self.headings[-1] &= tag == "th"
        self._in_cell = tag in ("td", "th") or (self._in_cell and tag not in ("tr", "table"))
        if tag in ("br", "p", "li", "div"):
            self.lines.append("")

    def handle_endtag(self, tag: str) -> None:
        self._hidden, self._in_cell = False, self._in_cell and tag not in ("td", "th", "tr")

    def handle_data(self, data: str) -> None:
        if self._in_cell and not self._hidden:
            self.rows[-1][-1] += data
        elif not self._hidden:
            self.lines[-1] += data.replace("\n", " ")


def pop_up_fields(description: str) -> dict[str, str]:
    """Names and values: in a table's two columns, under its headings, or on lines of their own.

    >>> pop_up_fields("<table><tr><th>Depth</th><td>8</td></tr></table>")
    {'Depth': '8'}
    >>> pop_up_fields("<b>Depth</b> = 8<br><b>Use</b>: stock")
    {'Depth': '8', 'Use': 'stock'}
    """
    if not re.search(r"(?i)<(t[dh]|br|li|p)\b", description):
        return {}
    layout = _Layout()
    try:
        layout.feed(description)
        layout.close()
    except AssertionError:  # The parser's way to refuse what is not HTML.
        return {}
    kept = [place for place, row in enumerate(layout.rows) if len(row) > 1]
    rows = [
        [" ".join(cell.split()) for cell in layout.rows[place] if cell.strip() not in (":", "=")]
        for place in kept
    ]
    is_across = len(rows) == 2 and len(rows[0]) == len(rows[1])
    if is_across and (
        len(rows[0]) > 2 or (layout.headings[kept[0]] and not _HEADING.fullmatch(rows[0][1]))
    ):
        pairs = list(zip(*rows, strict=True))
    else:
        pairs = [
            (row[0].rstrip(":= "), row[1])
            for row, place in zip(rows, kept, strict=True)
            if len(row) == 2 and not layout.headings[place] and not _HEADING.fullmatch(row[1])
        ]
    if not pairs:
        lines = [line for line in layout.lines if line.strip()]
        # A title may come first.
        found = list(
            map(_PAIR.fullmatch, lines[1:] if lines and not _PAIR.fullmatch(lines[0]) else lines)
        )
        pairs = (
            [(each[1], each[2]) for each in found if each] if len(found) > 1 and all(found) else []
        )
    return {name: value for name, value in pairs if name}
