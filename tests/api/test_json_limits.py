"""JSON that would swell when parsed is refused first, however it comes."""

import io
import json
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from werkzeug.test import EnvironBuilder

SIZE = 5_000_000
KEYS = [f'"{number:x}":0' for number in range(SIZE // 10)]


def repeated(item):
    return "[" + f"{item}," * (SIZE // (len(item) + 1)) + f"{item}]"


SWOLLEN = {
    "names": (lambda: "{" + ",".join(KEYS) + "}", "different names"),
    "names in many objects": (lambda: "[{" + "},{".join(KEYS) + "}]", "different names"),
    "empty arrays": (lambda: repeated("[]"), "more brackets"),
    "spaced empty objects": (lambda: repeated("{ }"), "more brackets"),
    "nested arrays": (lambda: repeated("[[[[[]]]]]"), "more brackets"),
    "nested objects": (lambda: repeated('{"a":{"a":{"a":{"a":{"a":0}}}}}'), "more brackets"),
    "positions": (lambda: repeated("[1.5,2.5]"), "1,000 vertices"),
    "rows": (lambda: repeated('{"a":0}'), "1,000 features, rows"),
    "one list": (lambda: repeated('"ab"'), "items of a list"),
}


def as_file(text, encoding="utf-8"):
    return io.BytesIO(text.encode(encoding)), "data.json"


@pytest.fixture
def refused_cheaply(make_client, refused):
    """Post a request, check that its refusal takes little memory, and return the detail."""
    client = make_client(max_vertices=1000, max_sites=1000)

    def post(url, data, **how):
        client.post(url, json={"frame": {}})
        request = EnvironBuilder(url, method="POST", data=data, **how).get_request()
        tracemalloc.start()
        try:
            response = client.open(request)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            request.input_stream.close()
        assert peak < 5 * SIZE
        return refused(response)

    return post


@pytest.mark.parametrize("kind", SWOLLEN)
@pytest.mark.slow
def test_each_kind(refused_cheaply, kind):
    make, words = SWOLLEN[kind]
    assert words in refused_cheaply("/v1/samples", f'{{"n": 1, "frame": {make()}}}')


def test_the_members_of_the_body_itself(refused_cheaply):
    assert "1,000 members" in refused_cheaply("/v1/samples", SWOLLEN["names"][0]())


def test_each_way_in(refused_cheaply):
    text, form = repeated("[[]]"), {"content_type": "multipart/form-data"}
    draw = {"region": "nz-south", "n": 1}
    for url, data, how in [
        ("/v1/samples", draw | {"frame": text}, form),
        ("/v1/samples", draw | {"frame": "{}", "exclude": text[: SIZE // 4]}, form),
        ("/v1/samples", f'{{"frame": {{}}, "exclude": [{"[]," * 500_000}[]]}}', {}),
        ("/v1/samples/replay", f'{{"format": "mastersample-design", "frame": {text}}}', {}),
        ("/v1/samples/replay", {"design": as_file(text)}, {}),
        ("/v1/samples/replay", {"design": as_file(text[: SIZE // 2], "utf-16")}, {}),
        ("/v1/estimates", f'{{"variables": ["a"], "results": {text}}}', {}),
        ("/v1/overlap", f'{{"design": {text}}}', {}),
    ]:
        assert "more brackets" in refused_cheaply(url, data, **how), (url, how)


def test_uploaded_files(refused_cheaply):
    text, zipped, parquet = repeated("[[]]"), io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("park.geojson", text)
    pq.write_table(pa.table({"x": [1]}, metadata={"geo": text[: SIZE // 4]}), parquet)
    files = {"a.geojson": io.BytesIO(text.encode()), "a.zip": zipped, "a.parquet": parquet}
    for name, file in files.items():
        file.seek(0)
        assert "more brackets" in refused_cheaply("/v1/samples", {"frame": (file, name), "n": 1})


def test_a_long_list_of_bad_values(refused_cheaply):
    body = json.dumps({"region": "nz-south", "master_seq": [0] * 90_000})
    assert "`master_seq` cannot be 0" in refused_cheaply("/v1/overlap", body)


def test_a_frame_at_the_limit_of_vertices_is_drawn_from(make_client):
    turn = np.linspace(0, 2 * np.pi, 150_000)
    ring = np.c_[1.56e6 + 1e4 * np.cos(turn), 5.43e6 + 1e4 * np.sin(turn)].round(2).tolist()
    frame = json.dumps({"type": "Polygon", "coordinates": [[*ring[:-1], ring[0]]]})
    body = f'{{"region": "nz-south", "n": 2, "crs": 2193, "frame": {frame}}}'
    response = make_client(max_vertices=150_000).post("/v1/samples", data=body)
    assert len(response.json["features"]) == 2
