#!/bin/sh
# Makes what a trial needs: a CA, certificates, passwords, three slapd databases and some data.
set -eu
cd "$(dirname "$0")"
PATH=$PATH:/usr/sbin
umask 077
mkdir secrets # fails on a second run, so that no key is replaced
mkdir run

for file in www.vo.test/news www.vo.test/archive/f se.biology.vo.test/genomes/f \
  se.physics.vo.test/data/f se.physics.vo.test/old/f se.physics.vo.test/user/alice/f se.physics.vo.test/user/ALICE/f; do
  mkdir -p "data/${file%/*}"
  echo "$file" >"data/$file"
done

certificate() {
  openssl req -x509 -days 90 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "$@" 2>run/openssl.log || { cat run/openssl.log >&2; exit 1; }
}
issue() {
  name=$1
  shift
  certificate -CA ca.pem -CAkey secrets/ca.key -addext basicConstraints=CA:FALSE \
    -subj "/O=Example Grid/CN=$name" -keyout "secrets/$name.key" -out "secrets/$name.pem" "$@"
}
certificate -subj "/O=Example Grid/CN=Trial CA" -keyout secrets/ca.key -out ca.pem
issue host -addext subjectAltName=DNS:localhost,IP:127.0.0.1,DNS:www.vo.test,DNS:se.physics.vo.test,DNS:se.biology.vo.test
for user in Alice Bob Dave Mallory Vera; do issue $user; done

# With no final newline, which "ldapmodify -y" would take for a part of the password.
for secret in nginx root departments root-admin physics-admin biology-admin; do
  printf %s "$(openssl rand -hex 16)" >secrets/$secret
done
printf 'proxy_set_header Authorization "Bearer %s";\n' "$(cat secrets/nginx)" >secrets/nginx.conf

# directory NAME SUFFIX SECRET loads NAME.ldif, and an account for azbridge with that password.
directory() {
  mkdir "run/$1"
  cat >"run/$1.conf" <<END
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
modulepath /usr/lib/ldap
moduleload back_mdb
pidfile run/$1.pid
TLSCertificateFile secrets/host.pem
TLSCertificateKeyFile secrets/host.key
database mdb
directory run/$1
suffix $2
rootdn cn=admin,$2
rootpw $(cat "secrets/$1-admin")
access to attrs=userPassword by anonymous auth
access to * by users read
END
  {
    cat "$1.ldif"
    printf '\ndn: cn=azbridge,%s\nobjectClass: person\nsn: azbridge\nuserPassword: %s\n' "$2" "$(cat "secrets/$3")"
  } | slapadd -q -f "run/$1.conf"
}
directory root dc=vo,dc=test root
directory physics dc=physics,dc=vo,dc=test departments
directory biology dc=biology,dc=vo,dc=test departments
