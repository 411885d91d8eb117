#!/usr/bin/env bash
# Checks the XLSForm with pyxform and its ODK Validate, and the GeoPackage's menu with ogrinfo.
set -euo pipefail
cd "$(dirname "$0")/../.."

if ! command -v java >/dev/null || ! command -v ogrinfo >/dev/null; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
        default-jre-headless gdal-bin >/dev/null
fi
make --silent setup

# pyxform pins libraries that mastersample uses too, so it has an environment of its own.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
.venv/bin/python -m venv --without-pip "$scratch"
.venv/bin/python -m pip --python "$scratch/bin/python" install --quiet --disable-pip-version-check pyxform==4.5.0

MASTERSAMPLE_TEST_XLS2XFORM="$scratch/bin/xls2xform" .venv/bin/python -m pytest -q tests/output/test_forms.py
