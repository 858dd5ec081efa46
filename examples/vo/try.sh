#!/bin/sh
# Fetches each HOST/PATH through nginx as each user, and names those who got it.
cd "$(dirname "$0")" || exit
for url; do
  who=
  for user in Alice Bob Dave Mallory Vera; do
    status=$(curl -q -sS --noproxy '*' --connect-to ::127.0.0.1:8443 --cacert ca.pem \
      --cert secrets/$user.pem --key secrets/$user.key -o /dev/null -w '%{http_code}' "https://$url")
    case $status in
    200) who="$who $user" ;;
    403) ;;
    *) who="$who $user($status)" ;; # 500 is nginx's word for "could not tell"
    esac
  done
  printf '%-32s%s\n' "$url" "${who:- nobody}"
done
