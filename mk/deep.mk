FUZZTIME ?= 1m
.PHONY: fuzz race

fuzz: ## run each fuzz target in turn
	@git grep -o '^func Fuzz[A-Za-z0-9_]*' -- '*_test.go' | while IFS=': ' read file _ target; do \
		echo "== $$file $$target"; \
		go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) ./$$(dirname $$file) || exit 1; \
	done

race: ## test the concurrent packages under the race detector
	CGO_ENABLED=1 go test -race -timeout 30m ./host/... ./internal/ldap/directory ./internal/file/decisionlog ./internal/plugin/stream ./sdk/callout ./internal/trust/token ./handlers/sql
