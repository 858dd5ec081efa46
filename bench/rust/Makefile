# The benchmark's Rust guest. A relative OUT starts from this folder.
TARGET_DIR ?= ../../bin/rust
OUT ?= $(TARGET_DIR)/roles.wasm

.PHONY: build
build:
	sh ../../sdk/rust/cargo.sh build --quiet --offline --release --target wasm32-unknown-unknown --target-dir "$(TARGET_DIR)"
	mkdir -p "$$(dirname "$(OUT)")"
	cp "$(TARGET_DIR)/wasm32-unknown-unknown/release/roles.wasm" "$(OUT)"
