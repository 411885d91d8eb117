import re
from pathlib import Path

import pytest
from doc_examples import BLOCK, run_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def runs_alone(page):
    """Pages that call a server are run by the service's tests, which start one."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    code = "".join(code for language, code in blocks if language in ("python", "pycon", "sh"))
    return code and "127.0.0.1:8000" not in code


@pytest.mark.parametrize("page", list(filter(runs_alone, PAGES)), ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run(page, example_files):
    assert run_page(page, example_files) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
