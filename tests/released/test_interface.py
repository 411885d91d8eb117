"""Every name, argument, flag and route that has been released is still there."""

import inspect
import pkgutil
import re
from pathlib import Path

import click
import pytest
from mastersample_api import Settings, create_app

import mastersample as ms
from mastersample.cli import cli

LINES = [
    line
    for path in sorted(Path(__file__).parent.glob("*/interface.txt"))
    for line in path.read_text(encoding="utf-8").splitlines()
]


@pytest.fixture(scope="module")
def instances():
    sample = ms.draw(ms.examples.park(), "nz-south", 30)
    return {type(each): each for each in (sample, sample.frame, ms.Survey(sample.sites))}


def find(path, instances):
    owner, _, name = path.rpartition(".")
    owner = pkgutil.resolve_name(owner)
    fields = {*getattr(owner, "model_fields", ()), *getattr(owner, "__annotations__", ())}
    if hasattr(owner, name) or name not in fields:
        return getattr(owner if hasattr(owner, name) else instances[owner], name)
    return None


def test_names_and_arguments(instances):
    for line in (line for line in LINES if line.startswith("mastersample")):
        path, _, arguments = line.rstrip(")").partition("(")
        thing = find(path, instances)
        if "(" not in line:
            continue
        by_place, _, by_name = (re.findall(r"\w+", part) for part in arguments.partition("*"))
        signature = inspect.signature(thing)
        own = ["self"] * ("self" in signature.parameters)
        bound = signature.bind_partial(*own, *by_place, **{name: name for name in by_name})
        assert all(bound.arguments[name] == name for name in by_place + by_name), line


def test_commands_and_flags():
    for line in (line for line in LINES if line.startswith("$")):
        command, words = cli, line.split()[1:]
        for name in (word for word in words if word[0] != "-"):
            command = command.get_command(click.Context(command), name)
        flags = {flag for each in command.params for flag in each.opts + each.secondary_opts}
        assert {word for word in words if word[0] == "-"} <= flags, line


def test_routes():
    rules = create_app(Settings()).url_map.iter_rules()
    routes = {f"{method} {rule.rule}" for rule in rules for method in rule.methods}
    assert {line for line in LINES if re.match("[A-Z]+ /", line)} <= routes


def request_fields():
    """The names in each operation's query and body."""
    document = create_app(Settings()).test_client().get("/openapi.json").json
    schemas, found = document["components"]["schemas"], {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            names = {parameter["name"] for parameter in operation.get("parameters", ())}
            for content in operation.get("requestBody", {}).get("content", {}).values():
                schema = content.get("schema", {})
                schema = schemas.get(schema.get("$ref", "").rpartition("/")[2], schema)
                names |= set(schema.get("properties", ()))
            found[f"{method.upper()} {path}"] = names
    return found


def test_the_fields_of_requests():
    found = request_fields()
    for line in (line for line in LINES if line.startswith("?")):
        _, method, path, *names = line.split()
        assert set(names) <= found[f"{method} {path}"], line
