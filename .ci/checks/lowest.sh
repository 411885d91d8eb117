#!/usr/bin/env bash
# A slice of the tests, on the lowest version of each library that pyproject.toml allows.
# Arguments go to pytest, in place of the slice.
set -euo pipefail
cd "$(dirname "$0")/../.."

make --silent setup
if .venv/bin/python -c 'import sys; sys.exit(sys.version_info < (3, 13))'; then
    echo "SKIPPED the lowest versions, which have wheels only for Python 3.11 and 3.12." >&2
    exit 0
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python - >"$scratch/versions.txt" <<'PYTHON'
import re, tomllib

def name(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
bounds = sum(project["optional-dependencies"].values(), project["dependencies"])
for bound in bounds:
    assert ">=" in bound, f"{bound} needs a lower bound."
    # Leaflet's package adds two numbers of its own to the version.
    print(re.sub(r"\[.*\]", "", bound).replace(">=", "==") + ".*" * (name(bound) == "xstatic-leaflet"))
# The rest stay as tested, but for those that must match one of the above.
free = {*map(name, bounds), "llvmlite", "psycopg-binary", "pydantic-core"}
print(*(pin for pin in open("requirements-dev.txt") if name(pin) not in free), sep="")
PYTHON

.venv/bin/python -m venv --without-pip "$scratch/env"
.venv/bin/python -m pip --python "$scratch/env/bin/python" install --quiet --no-compile \
    --disable-pip-version-check --constraint "$scratch/versions.txt" \
    -e ".[postgres,raster]" pytest pytest-xdist xlwt

[ $# -gt 0 ] || set -- tests/released tests/test_text.py tests/kernels/test_cache.py \
    tests/readers/test_{tables,filters}.py tests/output/test_writers.py \
    tests/sampling/test_design_files.py tests/estimation/test_{edited,foreign}_tables.py \
    tests/api/test_samples.py tests/register/test_fieldwork.py
PATH="$scratch/env/bin:$PATH" python -m pytest -q -n auto -p no:cacheprovider "$@"
