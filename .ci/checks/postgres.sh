#!/usr/bin/env bash
# The register's tests on PostgreSQL, in a cluster of their own that is removed afterwards.
# Arguments go to pytest. With BENCHMARK=1, the register's benchmark runs instead.
set -euo pipefail
cd "$(dirname "$0")/../.."

programs() { find /usr/lib/postgresql -name initdb -printf '%h\n' 2>/dev/null | sort -V | tail -n 1; }

if [ -z "$(programs)" ]; then
    as_root=(env DEBIAN_FRONTEND=noninteractive)
    if [ "$(id -u)" != 0 ]; then as_root=(sudo "${as_root[@]}"); fi
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" apt-get install -y -qq --no-install-recommends postgresql
fi
make --silent setup

bin=$(programs)
folder=$(mktemp -d)
owner=()
# PostgreSQL will not run as root.
if [ "$(id -u)" = 0 ]; then
    chown postgres "$folder"
    owner=(setpriv --reuid postgres --regid postgres --init-groups)
fi
as_owner() { (cd "$folder" && "${owner[@]}" "$@"); }
finish() {
    as_owner "$bin/pg_ctl" stop --silent -D data -m immediate || true
    rm -rf "$folder"
}
trap finish EXIT

password=$(.venv/bin/python -c 'import secrets; print(secrets.token_hex())')
port=$(.venv/bin/python -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
echo "$password" >"$folder/password"
as_owner "$bin/initdb" -D data -U register --pwfile password -A scram-sha-256 -E UTF8 \
    --locale C.UTF-8 --no-sync >/dev/null
as_owner "$bin/pg_ctl" start --silent --wait -D data -l log \
    -o "-c listen_addresses=127.0.0.1 -c port=$port -c unix_socket_directories=''" ||
    { cat "$folder/log"; exit 1; }

# Tests that pause or crash a server start one of their own.
export MASTERSAMPLE_TEST_POSTGRES_PROGRAMS=$bin
export MASTERSAMPLE_TEST_POSTGRES="postgresql://register:$password@127.0.0.1:$port/postgres"
if [ -n "${BENCHMARK:-}" ]; then
    .venv/bin/python -m benchmarks register
elif [ $# -gt 0 ]; then
    .venv/bin/python -m pytest -q "$@"
else
    .venv/bin/python -m pytest -q tests/register
    bash .ci/checks/browser.sh tests/register/test_page_offline.py
fi
