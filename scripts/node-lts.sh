#!/bin/sh
# Prints the folder that holds the newest LTS of Node, after installing it from npm if it is not there yet.
# An argument names another major version.
# The binary comes from the platform's own package, since the `node` package needs an install script to fetch it.
set -eu
major=${1:-24}
cache="${XDG_CACHE_HOME:-$HOME/.cache}/aiowire/node-$major"
package=$(node -p '"node-" + (process.platform + process.arch === "darwinarm64" ? "bin-" : "") + process.platform + "-" + process.arch')
if [ ! -x "$cache/node_modules/$package/bin/node" ]; then
  mkdir -p "$cache"
  npm install --prefix "$cache" --no-audit --no-fund --loglevel=error "$package@$major" >&2
fi
echo "$cache/node_modules/$package/bin"
