.PHONY: bench

bench: build ## measure beside OPA, cedar-go and Casbin, and rewrite docs/performance.md
	cd bench && go build -o ../bin/opa github.com/open-policy-agent/opa && go run . -docs ../docs $(BENCHFLAGS)
