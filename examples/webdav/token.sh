#!/bin/sh
# Stands in for the issuer: prints a WLCG token that lasts an hour.
#   token.sh SUBJECT SCOPES [GROUP]
set -eu
: "${2?usage: token.sh SUBJECT SCOPES [GROUP]}"
encode() { openssl base64 -A | tr +/ -_ | tr -d =; }
now=$(date +%s)
header=$(printf '{"alg": "RS256", "kid": "trial"}' | encode)
claims=$(printf '{"wlcg.ver": "1.0", "iss": "https://id.example.org", "aud": "https://localhost:8443", "iat": %d, "exp": %d, "jti": "%s",
  "sub": "%s", "scope": "%s", "wlcg.groups": [%s]}' "$now" $((now + 3600)) "$(openssl rand -hex 8)" "$1" "$2" "${3:+\"$3\"}" | encode)
signature=$(printf %s "$header.$claims" | openssl dgst -sha256 -sign "$(dirname "$0")/secrets/issuer.key" | encode)
echo "$header.$claims.$signature"
