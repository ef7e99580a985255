#!/bin/sh
# Makes the certificates that the tests use. They protect nothing, and are committed so that the tests need only Node.
set -eu
cd "$(dirname "$0")"
new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 36500'
$new -subj '/CN=aiowire test CA' -addext 'keyUsage=critical,keyCertSign' -keyout ca.key -out ca.pem
leaf="$new -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
$leaf -subj /CN=localhost -addext 'subjectAltName=DNS:localhost,DNS:*.example.test,IP:127.0.0.1,IP:::1' \
  -keyout server.key -out server.pem
$leaf -subj '/CN=test client' -addext extendedKeyUsage=clientAuth -keyout client.key -out client.pem
rm ca.key
