.PHONY: bench

bench: build ## measure beside OPA, cedar-go and Casbin, and rewrite docs/performance.md
	rm -f bin/rust/roles.wasm
	-$(MAKE) -C bench/rust
	cd bench && go build -o ../bin/opa github.com/open-policy-agent/opa && go run . -docs ../docs $(BENCHFLAGS)
