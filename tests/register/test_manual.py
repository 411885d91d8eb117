"""The examples of docs/register.md, against a server."""

import shlex
from pathlib import Path

from doc_examples import BLOCK, run_page

PAGE = Path(__file__).parents[2] / "docs" / "register.md"


def test_the_examples_run(service, token, trust, example_files, monkeypatch, run):
    monkeypatch.setenv("MASTERSAMPLE_SERVER", service.url)
    monkeypatch.setenv("MASTERSAMPLE_TOKEN", token)
    # Commands run in this process, as each would spend a second on its imports.
    monkeypatch.setattr("builtins.run_command", run, raising=False)
    changes = {"http://127.0.0.1:8000": service.url}
    for block in BLOCK.finditer(PAGE.read_text(encoding="utf-8")):
        if block[1] == "sh":
            lines = block[2].replace("\\\n", "").splitlines()
            calls = (f"run_command(*{shlex.split(line, comments=True)[1:]})\n" for line in lines)
            changes[block[0]] = f"```python\n{''.join(calls)}```"
    run_page(PAGE, example_files, changes)
    assert trust.revisions("Park birds")["site_count"].tolist() == [80, 90, 90]
    assert len(trust.replacements("Park birds")) == 1
