#!/usr/bin/env bash
# Lints, type-checks and tests the page's scripts in core/, views/ and worker/.
set -euo pipefail
cd "$(dirname "$0")/../.."

if ! command -v npm >/dev/null; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends nodejs npm >/dev/null
fi
if [ ! node_modules/.package-lock.json -nt package-lock.json ]; then npm ci --no-audit --no-fund; fi
PATH="$PWD/node_modules/.bin:$PATH"

biome ci --error-on-warnings

# tsc also checks the untyped scripts that these import, which lie directly in a static folder.
report=$(tsc --checkJs --pretty false) || [ -n "$report" ]
faults=$(awk '/^[^ ]/ { is_ours = $0 !~ /^[^(]*\/static\/[a-z_]+\.js\(/ } is_ours' <<<"$report")
if [ -n "$faults" ]; then echo "$faults" >&2; exit 1; fi
tsc --checkJs --allowJs --noEmit --strict --target ES2023 --lib ES2023,WebWorker --typeRoots none \
    api/mastersample_api/page/static/worker/*.js

# Node 18, which Debian 12 has, needs the flag.
node --experimental-global-webcrypto --test tests/js/*.test.js
