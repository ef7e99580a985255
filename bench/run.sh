#!/usr/bin/env bash
# Installs what the benchmark needs, and runs it on the newest LTS of Node.
set -euo pipefail
cd "$(dirname "$0")/.."

bash scripts/install-programs.sh gcc libc6-dev
npm run --silent build
lts=$(sh scripts/node-lts.sh)
export PATH="$lts:$PATH:/usr/sbin"
npm ci --prefix bench --ignore-scripts --no-audit --no-fund --loglevel=error
exec node bench/main.js "$@"
