#!/usr/bin/env bash
# The R script gives the test vectors and the library's sites, on Debian's R and sf.
set -euo pipefail
cd "$(dirname "$0")/../.."

if ! Rscript -e 'library(sf)' >/dev/null 2>&1; then
    as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends r-base-core r-cran-sf >/dev/null
fi
make --silent setup
MASTERSAMPLE_TEST_R=1 .venv/bin/python -m pytest -q tests/methods/test_specification.py
