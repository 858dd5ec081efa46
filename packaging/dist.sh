#!/bin/sh
# Writes release archives, Debian and NuGet packages, the Helm chart, and their checksums. "make dist" runs it.
# Usage: dist.sh OUT VERSION OS/ARCH...
set -eu
out=$1 version=$2
shift 2
export CGO_ENABLED=0
cd "$(dirname "$0")/.."
mkdir -p "$out"
out=$(cd "$out" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
umask 022
handlers=$(ls handlers)

build() { go build ${DIST_FLAGS--trimpath} -ldflags="-s -w -X main.version=$version" "$@"; }

for name in $handlers; do
  GOOS=wasip1 GOARCH=wasm build -buildmode=c-shared -o "$work/wasm/$name.wasm" "./plugins/$name"
done
GOOS=wasip1 GOARCH=wasm build -buildmode=c-shared -tags nojscript -o "$work/wasm/azman-nojscript.wasm" ./plugins/azman

build -o "$work/native" ./cmd/azbridge
"$work/native" completion bash >"$work/completion"

# deb TREE ARCH packs an archive's tree as a Debian package.
deb() {
  root=$work/deb-$2
  mkdir -p "$root/DEBIAN" "$root/usr/bin" "$root/usr/lib/azbridge" "$root/usr/share/doc/azbridge" "$root/lib/systemd/system" "$root/etc/azbridge"
  cp "$1/azbridge" "$root/usr/bin/"
  cp -R "$1/plugins" "$root/usr/lib/azbridge/"
  mkdir "$root/usr/share/doc/azbridge/plugins"
  for page in "$root"/usr/lib/azbridge/plugins/*/README.md; do mv "${page%/*}" "$root/usr/share/doc/azbridge/plugins/"; done
  for item in README.md docs examples handlers compat sdk; do cp -R "$1/$item" "$root/usr/share/doc/azbridge/"; done
  cp packaging/debian/azbridge.service "$root/lib/systemd/system/"
  cp packaging/debian/postinst packaging/debian/prerm packaging/debian/postrm "$root/DEBIAN/"
  mkdir -p "$root/usr/share/bash-completion/completions"
  cp "$work/completion" "$root/usr/share/bash-completion/completions/azbridge"
  # A Debian version starts with a digit; a build that is no release sorts before them all.
  case $version in v[0-9]*.* | [0-9]*.*) number=${version#v} ;; *) number=0~$version ;; esac
  sed "s/@VERSION@/$number/; s/@ARCH@/$2/; s/@SIZE@/$(du -sk "$root" | cut -f1)/" packaging/debian/control >"$root/DEBIAN/control"
  dpkg-deb --root-owner-group -Zgzip -z"${DIST_LEVEL:-6}" --build "$root" "$out/azbridge_${number}_$2.deb" >/dev/null
}

for target; do
  os=${target%/*} arch=${target#*/}
  name=azbridge-$version-$os-$arch
  tree=$work/$name
  echo "building $name"
  GOOS=$os GOARCH=$arch build -o "$tree/" ./cmd/azbridge
  GOOS=$os GOARCH=$arch build -o "$tree/plugins/" $(printf './plugins/%s ' $handlers)
  cp "$work"/wasm/*.wasm "$tree/plugins/"
  cp -R README.md docs examples "$tree/"
  for page in handlers/*/README.md plugins/*/README.md sdk/dotnet/README.md sdk/dotnet/*/README.md compat/README.md; do
    mkdir -p "$tree/${page%/*}"
    cp "$page" "$tree/$page"
  done
  if [ "$os" = windows ]; then
    rm -f "$out/$name.zip"
    (cd "$work" && zip -q -r -X "$out/$name.zip" "$name")
  else
    tar -C "$work" --owner=0 --group=0 -cf "$work/tar" "$name"
    gzip -n -"${DIST_LEVEL:-6}" <"$work/tar" >"$out/$name.tar.gz"
  fi
  [ "$os" != linux ] || deb "$tree" "$arch"
  rm -rf "$tree"
done

semver=$(printf %s "$version" | sed -nE 's/^v?([0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.-]+)?)$/\1/p')
semver=${semver:-0.0.0-g$(printf %s "$version" | tr -c '0-9A-Za-z-' -)}

if command -v helm >/dev/null; then
  helm package packaging/helm/azbridge --version "$semver" --app-version "$version" --destination "$out" >/dev/null
else
  echo "no Helm chart is written: it needs helm" >&2
fi

# A package without net48 would lack the role provider, so that needs Mono's reference assemblies.
if dotnet --version 2>/dev/null | grep -q '^[0-9][0-9]' && [ -d "${MonoReferences:-/usr/lib/mono/4.8-api}" ]; then
  echo "building the NuGet packages"
  DOTNET_CLI_TELEMETRY_OPTOUT=1 dotnet pack sdk/dotnet/Azbridge.slnx --disable-build-servers -p:ArtifactsPath="$work/dotnet" -v quiet --nologo \
    -p:Version="$semver" -p:PackageOutputPath="$out" -p:WarnOnPackingNonPackableProject=false
else
  echo "no NuGet packages are written: they need .NET 10 and Mono's reference assemblies" >&2
fi
(cd "$out" && sha256sum [Aa]zbridge* >SHA256SUMS)
