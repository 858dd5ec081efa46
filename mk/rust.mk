CARGO := sh sdk/rust/cargo.sh
CLIPPY := $(CARGO) clippy --quiet --offline --target-dir bin/rust
.PHONY: lint-rust rust-leaks

lint: lint-rust

lint-rust:
	@if { $(CLIPPY) --target wasm32-unknown-unknown --help && $(CARGO) fmt --version; } >/dev/null; then set -ex; \
		$(CARGO) fmt --check --manifest-path sdk/rust/Cargo.toml; \
		$(CARGO) fmt --check --manifest-path bench/rust/Cargo.toml; \
		$(CLIPPY) --manifest-path sdk/rust/Cargo.toml --all-targets -- -D warnings; \
		$(CLIPPY) --manifest-path sdk/rust/Cargo.toml --target wasm32-unknown-unknown -- -D warnings; \
		$(CLIPPY) --manifest-path bench/rust/Cargo.toml --target wasm32-unknown-unknown -- -D warnings; \
	else echo "Rust is not linted: that needs a toolchain for Wasm, with rustfmt and clippy"; [ "$$CI" != true ]; fi

rust-leaks: ## check that a Rust guest does not grow over a million calls
	go test -count=1 -run '^TestRust$$/real_host' ./cmd/azbridge/internal/plugincmd -rust-calls 1000000
