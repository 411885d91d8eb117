"""The Python interface shows its options, and the doors agree on them."""

import ast
import inspect
import runpy
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import click
import pytest
from click.testing import CliRunner
from mastersample_api.routes.estimates import EstimateRequest
from mastersample_api.web.inputs import SampleRequest

import mastersample as ms
from mastersample.cli import cli

ROOT = Path(__file__).parents[1]
HEAVY = (
    *("alembic", "geopandas", "gunicorn", "matplotlib", "openpyxl", "pandas", "pyogrio"),
    *("rasterio", "rich", "scipy", "waitress", "xlrd", "distributed"),
    # These are ours, and load one of the above or Flask.
    *("mastersample.output.plots.figures", "mastersample.output.field_pack", "mastersample_api"),
    "mastersample.output.formats.delimited",
)


def public_functions():
    for name in ms.__all__:
        thing = getattr(ms, name)
        if inspect.isfunction(thing):
            yield name, thing
        elif inspect.isclass(thing) and not issubclass(thing, BaseException):
            yield name, thing
            for member, function in inspect.getmembers(thing, inspect.isroutine):
                if member[0] != "_" and "mastersample" in (function.__module__ or ""):
                    yield f"{name}.{member}", function


def flags_of(name):
    command = cli.get_command(click.Context(cli), name)
    return {each.name: each for each in command.params if isinstance(each, click.Option)}


def test_no_parameter_is_untyped():
    loose = [
        f"{name}({each.name})"
        for name, function in public_functions()
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and each.annotation in (Any, "Any", each.empty)
    ]
    assert loose == []


@pytest.mark.parametrize(
    ("function", "model", "command", "body"),
    [
        (ms.draw, ms.Design, "draw", SampleRequest),
        (ms.Survey, ms.SurveyOptions, "estimate", EstimateRequest),
    ],
)
def test_the_doors_agree(function, model, command, body):
    parameters, flags = inspect.signature(function).parameters, flags_of(command)
    assert all(each.kind != each.VAR_KEYWORD for each in parameters.values())
    text = " ".join(function.__doc__.split())
    for name, field in model.model_fields.items():
        assert parameters[name].default == field.get_default(call_default_factory=True)
        assert f"{name} : " in text and field.description in text
        assert body.model_fields[name].description == field.description
        assert name in ("added", "left_out") or flags[name].help == field.description
    others = set(parameters) - {"frame", "table", "design", "added", "left_out", "executor"}
    assert others <= set(flags) and others <= set(body.model_fields)


@pytest.mark.parametrize(
    ("call", "ours"),
    [
        (lambda park: ms.draw(park, "nz-south", n_base=5), "`n`"),
        (lambda park: ms.draw(park, "nz-south", 5, n_over=5), "`oversample`"),
        (lambda park: ms.draw(sframe=park), "`frame`"),
        (lambda park: ms.Design(stratum_var="block"), "`stratum`"),
        (lambda park: ms.Survey(ms.examples.results(), siteID="site_id"), "`site_id`"),
        (lambda park: ms.Survey(ms.examples.results()).mean("cover", subpops="block"), "`by`"),
    ],
)
def test_the_r_packages_names_get_ours(call, ours):
    with pytest.raises(ms.MasterSampleError, match=f"Here, use .*{ours}"):
        call(ms.examples.park())


def test_the_r_packages_names_get_our_flag():
    result = CliRunner().invoke(cli, ["draw", "park.gpkg", "--n-over", "5"])
    assert result.exit_code == 2 and "use --oversample" in result.output


def test_objects_display_in_a_notebook():
    park = ms.examples.park().assign(block=lambda rows: "<b>" + rows["block"])
    sample = ms.draw(park, "nz-south", 12, stratum="block", allocation="equal")
    shown = {
        "12 sites from nz-south": sample,
        "polygons in": sample.frame,
        "points in": ms.Frame.read(ms.examples.lakes()),
        "lines in": ms.Frame.read(ms.examples.streams()),
        "Survey of 12 sites": ms.Survey(sample.sites),
        sample.region.code: sample.region,
        "Master sample g": ms.GridMasterSample.create(park, "g", cell_size=5000),
    }
    for words, thing in shown.items():
        tree = ElementTree.fromstring(thing._repr_html_())
        assert words in "".join(tree.itertext()) and tree.find(".//b") is None
    assert sample._repr_html_().count("<circle") == 12


def test_the_reference_is_up_to_date():
    script = runpy.run_path(ROOT / "docs" / "api_page.py")
    text = script["PAGE"].read_text(encoding="utf-8")
    assert text == script["page"](), "Run: make api"
    assert [name for name, _ in public_functions() if f"## {name}\n" not in text] == []


def test_imports_inside_functions_are_of_heavy_libraries():
    inside = {
        getattr(node, "module", None) or node.names[0].name
        for path in [*ROOT.glob("mastersample/**/*.py"), *ROOT.glob("api/**/*.py")]
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    assert [name for name in inside if not name.startswith(HEAVY)] == []
