#!/usr/bin/env bash
# Installs, from Debian's packages, the outside programs that the interop tests and the benchmark use,
# and any others named as arguments.
set -euo pipefail

missing=()
for package in $(cat "$(dirname "$0")/../.ci/debian-packages") "$@"; do
  [ "$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

echo "Installing ${missing[*]}"
sudo=()
[ "$(id -u)" = 0 ] || sudo=(sudo)
"${sudo[@]}" apt-get update -qq
"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
