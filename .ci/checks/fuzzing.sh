#!/usr/bin/env bash
# A longer seeded run of the service's fuzz tests than `make test` has time for.
set -euo pipefail
cd "$(dirname "$0")/../.."

make setup
MASTERSAMPLE_FUZZ_EXAMPLES=50 .venv/bin/python -m pytest -q tests/api/test_fuzzing.py
