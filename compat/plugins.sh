#!/bin/sh
# plugins.sh COMMIT tries a release's plugins with bin/azbridge: as that release builds them,
# and as its source builds against today's SDK. It needs the commit in this clone.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
new=$root/bin/azbridge
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git -C "$root" archive -o "$work/source.tar" "$1"
mkdir "$work/old"
cd "$work/old"
tar -xf ../source.tar
make -s build
old=$work/old/bin

# expect CODE TEXT COMMAND... runs a command, which must end with CODE and print TEXT.
expect() {
  code=$1 text=$2 got=0
  shift 2
  "$@" >"$work/output" 2>&1 || got=$?
  [ "$got" = "$code" ] && grep -q "$text" "$work/output" && return
  cat "$work/output"
  echo "FAILED: $* ended with $got; want $code and: $text"
  exit 1
}

for mode in process wasm; do
  suffix=$([ $mode = process ] || echo .wasm)
  echo "== the bundled handlers of $1, as $mode"
  for main in plugins/*/main.go; do
    name=$(basename "$(dirname "$main")")
    [ ! -d "handlers/$name" ] || expect 0 "$name" "$new" plugin info "$old/plugins/$name$suffix"
  done
  cp -R examples/campus "$work/$mode"
  site=$work/$mode
  sed "s|builtin: \(.*\)|$mode: $old/plugins/\1$suffix|" examples/campus/azbridge.yaml >"$site/azbridge.yaml"
  expect 0 rbac "$new" pin -c "$site/azbridge.yaml"
  expect 0 ' 0 failed' "$new" test -c "$site/azbridge.yaml" "$site/tests.yaml"
  expect 0 'No change' "$new" diff "$site/azbridge.yaml" "$site/azbridge.yaml"
  sed 's/cache: .*/config: {aliases: [{host: files.test, as: data.biology.campus.test}]}/' "$site/azbridge.yaml" >"$site/aliased.yaml"
  expect 1 'https://files.test/genomes' "$new" diff "$site/azbridge.yaml" "$site/aliased.yaml"

  # That azman declares no subtree, so it relies on what an msldap URL has always given.
  printf 'dn: %s\n%s\n\n' dc=test 'objectClass: domain' \
    cn=s,dc=test 'objectClass: msDS-AzAdminManager' \
    cn=a,cn=s,dc=test "$(printf 'objectClass: msDS-AzApplication\nmsDS-AzApplicationName: A')" >"$site/store.ldif"
  cat >"$site/stored.yaml" <<END
version: 1
directories: {d: {ldif: store.ldif}}
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  rbac: {$mode: $old/plugins/azman$suffix, files: {store: "msldap://cn=s,dc=test"}, config: {application: A}}
chains: {main: {enrich: [subjects], decide: [rbac]}}
END
  expect 0 rbac "$new" pin -c "$site/stored.yaml"
  expect 0 '1 application' "$new" check --strict -c "$site/stored.yaml"
done

for kind in enrich guard decide; do
  echo "== a new plugin of $1 that is to $kind, with today's SDK"
  rm -rf "$work/p"
  expect 0 Wrote "$old/azbridge" plugin new p --kind $kind --dir "$work/p"
  expect 0 'is now the SDK' "$new" plugin update "$work/p"
  expect 0 ok make -C "$work/p" test build
  for file in p p.wasm; do expect 0 lifecycle "$new" plugin verify "$work/p/bin/$file"; done
done

echo "== the source under plugins/ of $1, against this checkout"
mkdir "$work/source"
for main in plugins/*/main.go; do
  name=$(basename "$(dirname "$main")")
  mkdir "$work/source/$name"
  cp "$main" "$work/source/$name/"
done
cd "$work/source"
cp "$root/go.mod" "$root/go.sum" .
go mod edit -module example.org/old -require github.com/azbridge/azbridge@v0.0.0 -replace "github.com/azbridge/azbridge=$root"
go build ./...
echo "ok"
