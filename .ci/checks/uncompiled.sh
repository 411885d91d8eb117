#!/usr/bin/env bash
# Compares compiled and uncompiled kernels on longer calls than `make test` has time for.
set -euo pipefail
cd "$(dirname "$0")/../.."

make --silent setup
MASTERSAMPLE_TEST_STEPS=500000 .venv/bin/python -m pytest -q tests/kernels/test_uncompiled.py -k released
