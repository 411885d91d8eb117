#!/usr/bin/env bash
# Drives the page in headless Chromium, and opens a sites URL with ogrinfo. Arguments go to pytest.
# Set MASTERSAMPLE_SCREENSHOTS to a folder to keep pictures of the page.
set -euo pipefail
cd "$(dirname "$0")/../.."

missing() { for program in chromium chromedriver ogrinfo curl; do command -v "$program" >/dev/null || return 0; done; return 1; }
if missing; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
        chromium chromium-driver curl fonts-dejavu-core gdal-bin >/dev/null
fi
if missing; then echo "Chromium, its driver, ogrinfo or curl did not install." >&2; exit 1; fi

make setup
[ $# -gt 0 ] || set -- tests/*/test_page*.py tests/api/test_clients.py
MASTERSAMPLE_TEST_BROWSER=1 .venv/bin/python -m pytest -q "$@"
