"""The examples of docs/register.md, against a server."""

from pathlib import Path

from doc_examples import run_page

PAGE = Path(__file__).parents[2] / "docs" / "register.md"


def test_the_examples_run(service, token, trust, example_files, monkeypatch):
    monkeypatch.setenv("MASTERSAMPLE_SERVER", service.url)
    monkeypatch.setenv("MASTERSAMPLE_TOKEN", token)
    run_page(PAGE, example_files, {"http://127.0.0.1:8000": service.url})
    assert trust.revisions("Park birds")["site_count"].tolist() == [80, 90, 90]
    assert len(trust.replacements("Park birds")) == 1
