#!/bin/sh
# Fetches each HOST/PATH through nginx as each user, and names those who got it.
# Any status but 200 and 403 is shown: 500 is nginx's word for "could not tell".
cd "$(dirname "$0")" || exit
for url; do
  shift
  set -- "$@" -o /dev/null "https://$url"
done
for user in Alice Bob Dave Mallory Vera; do
  curl -q -gsS --noproxy '*' --connect-to ::127.0.0.1:8443 --cacert ca.pem \
    --cert secrets/$user.pem --key secrets/$user.key -w "%{url} $user %{http_code}\n" "$@"
done | awk '
  { url = substr($1, length("https://") + 1) }
  $2 == "Alice" { urls[++n] = url }
  $3 != 403 { who[url] = who[url] " " $2 ($3 == 200 ? "" : "(" $3 ")") }
  END { for (i = 1; i <= n; i++) printf "%-32s%s\n", urls[i], (urls[i] in who ? who[urls[i]] : " nobody") }'
