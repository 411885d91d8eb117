#!/usr/bin/env bash
# A wheel and a git install both work outside the checkout, and the wheel also when it is read-only.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"

"$checkout/.venv/bin/python" -m venv env
pip() { env/bin/python -m pip --quiet --disable-pip-version-check "$@"; }
pip wheel --no-deps --wheel-dir dist "$checkout"
pip install --constraint "$checkout/requirements-dev.txt" dist/*.whl

first_site_is_right() {
    "$@" env/bin/mastersample examples
    "$@" env/bin/mastersample draw islands.geojson --where "island = 'South'" --region nz-south \
        -n 5 -o sites.csv --map sites.png --overwrite
    grep -q '^nz-south-1,1,.*,1235673.3168.*,5075613.0836' sites.csv
    "$@" env/bin/python -c '
from mastersample_api import create_app
client = create_app().test_client()
assert {client.get(path).status_code for path in ("/", "/static/page.css", "/v1/regions")} == {200}'
}

mkdir home
chmod -R a-w env home
locked=(env -u NUMBA_CACHE_DIR -u XDG_CACHE_HOME HOME="$scratch/home")
if [ "$(id -u)" = 0 ]; then
    locked+=(setpriv --bounding-set -dac_override --inh-caps -dac_override)
fi
if "${locked[@]}" touch env/written 2>/dev/null; then
    echo "The install could not be made read-only." >&2
    exit 1
fi
first_site_is_right "${locked[@]}"

chmod -R u+w env home
pip uninstall --yes mastersample
pip install --no-deps "git+file://$checkout"
first_site_is_right env MASTERSAMPLE_COMPILE=now
