#!/bin/sh
# Runs cargo from a toolchain that can build Wasm: that of $RUSTC, or else the first on the PATH.
# A command that names no Wasm target makes do with any toolchain.
set -eu
target=wasm32-unknown-unknown

builds_wasm() {
	libs=$("$1" --print target-libdir --target $target 2>/dev/null) && ls "$libs"/libstd-*.rlib >/dev/null 2>&1
}

first_on_path() (
	IFS=:
	for dir in $PATH; do
		if [ -x "$dir/rustc" ] && builds_wasm "$dir/rustc"; then
			echo "$dir/rustc"
			return
		fi
	done
)

refuse() {
	cat >&2 <<END
$1. Install Rust 1.63 or later, with cargo and the target $target:
  with rustup       rustup target add $target
  on Debian         apt install cargo libstd-rust-dev-wasm32 lld
  from conda-forge  rust rust-std-$target
To use a toolchain that is not on the PATH, run: make RUSTC=/path/to/bin/rustc
END
	exit 1
}

case " $* " in
*" $target "*) wasm=true ;;
*) wasm=false ;;
esac
if [ -n "${RUSTC:-}" ]; then
	rustc=$(command -v "$RUSTC") || refuse "There is no $RUSTC"
	! $wasm || builds_wasm "$rustc" || refuse "$RUSTC cannot build Wasm"
else
	rustc=$(first_on_path)
	[ -n "$rustc" ] || ! $wasm || refuse "No rustc on the PATH can build Wasm"
fi
if [ -n "$rustc" ]; then
	# Its own cargo, linker and clippy must come before another toolchain's.
	dir=$(CDPATH='' cd "$(dirname "$rustc")" && pwd)
	export PATH="$dir:$PATH" RUSTC="$dir/${rustc##*/}"
fi
command -v cargo >/dev/null || refuse "There is no cargo on the PATH"
exec cargo "$@"
