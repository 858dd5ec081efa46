# Needs clang and lld, and no libc.
OUT ?= banlist.wasm

$(OUT): banlist.c wire.h
	clang --target=wasm32 -O2 -Wall -Wextra -Werror -ffreestanding -nostdlib -mbulk-memory \
		-Wl,--no-entry,--strip-all -o $@ banlist.c
