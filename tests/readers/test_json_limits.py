"""JSON is measured before it is parsed."""

import json
import random

import pytest

from mastersample.errors import LimitError
from mastersample.limits import limited
from mastersample.readers import json_limits
from mastersample.readers.json_limits import check_json


def random_value(choose, levels):
    def text():
        return "".join(choose.choices('"\\[]{}:, ū', k=choose.randrange(6)))

    items = range(choose.randrange(4))
    match choose.randrange(5) if levels else 0:
        case 0:
            return choose.choice([text(), 1.5, None])
        case 1 | 2:
            return [random_value(choose, levels - 1) for _ in items]
    return {text(): random_value(choose, levels - 1) for _ in items}


def depth_of(value):
    if not isinstance(value, list | dict):
        return 0
    return 1 + max(map(depth_of, value.values() if isinstance(value, dict) else value), default=0)


@pytest.mark.parametrize("piece", [1, 2, 7, 1000])
def test_depth_is_exact_wherever_strings_and_escapes_are_cut(monkeypatch, piece):
    monkeypatch.setattr(json_limits, "_PIECE", piece)
    choose = random.Random(piece)
    for _ in range(30):
        value = [random_value(choose, 5)]
        text = json.dumps(value, ensure_ascii=False).encode()
        check_json(text, most_depth=depth_of(value))
        with pytest.raises(LimitError, match="nested"):
            check_json(text, most_depth=depth_of(value) - 1)


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "bbox": [0, 0, 1, 1], "geometry": geometry, "properties": properties}


@pytest.mark.parametrize(
    ("item", "vertices"),
    [
        ([1, 2, 3, 4], 1),
        (feature("Point", [1, 2]), 1),
        (feature("Point", [1, 2], **{name: [] for name in "abcdefghijklmnop"}), 1),
        (feature("Point", [1, 2], a={"b": {"c": {"d": ["e"]}}}, note='[[], {"f": []}]'), 1),
        (feature("MultiPoint", [[1, 2]]), 1),
        (feature("MultiLineString", [[[1, 2], [3, 4]]]), 2),
        (feature("MultiPolygon", [[[[0, 0], [1, 0], [1, 1], [0, 0]]]]), 4),
        ({"attributes": {}, "geometry": {"x": 1, "y": 2}}, 1),
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.slow
def test_the_densest_frames_pass_at_the_limit_of_vertices(monkeypatch, item, vertices, indent):
    monkeypatch.setattr(json_limits, "SPARE", 50)
    with limited(vertices=5000 * vertices, sites=1):
        assert check_json(json.dumps([item] * 5000, indent=indent).encode()) is None
