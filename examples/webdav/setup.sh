#!/bin/sh
# Makes what a trial needs: a CA, certificates for nginx and Alice, an issuer's key, nginx's secret and some data.
set -eu
cd "$(dirname "$0")"
mkdir -m 700 secrets # fails on a second run, so that no key is replaced
mkdir -p run data/cms/store data/cms/user/alice
echo "42 events" >data/cms/store/run1

certificate() {
  openssl req -x509 -days 30 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "$@" 2>run/openssl.log || { cat run/openssl.log >&2; exit 1; }
}
issue() { certificate -CA ca.pem -CAkey secrets/ca.key -addext basicConstraints=CA:FALSE "$@"; }
certificate -subj "/O=Example Grid/CN=Trial CA" -keyout secrets/ca.key -out ca.pem
issue -subj "/O=Example Grid/CN=localhost" -addext subjectAltName=DNS:localhost -keyout secrets/host.key -out secrets/host.pem
issue -subj "/O=Example Grid/CN=Alice" -keyout secrets/alice.key -out secrets/alice.crt
cat secrets/alice.crt secrets/alice.key >secrets/alice.pem

# A 2,048-bit public key in DER has its modulus in bytes 34 to 289.
openssl genrsa -out secrets/issuer.key 2048
modulus=$(openssl pkey -in secrets/issuer.key -pubout -outform DER | head -c 289 | tail -c 256 | openssl base64 -A | tr +/ -_ | tr -d =)
printf '{"keys": [{"kty": "RSA", "kid": "trial", "alg": "RS256", "e": "AQAB", "n": "%s"}]}\n' "$modulus" >jwks.json

openssl rand -hex 16 >secrets/nginx
printf 'proxy_set_header Authorization "Bearer %s";\n' "$(cat secrets/nginx)" >secrets/nginx.conf
