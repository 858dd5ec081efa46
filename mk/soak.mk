SOAK ?= 10m
SEED ?= 1
.PHONY: soak reloads

soak: ## load two servers while breaking all around them; needs Linux, root, slapd and PostgreSQL
	CI=true go test -count=1 -v -timeout 0 ./e2e/soak -run TestSoak -soak $(SOAK) -seed $(SEED)

reloads: ## reload over 1,000 times under load, with all three modes in the chain
	CI=true go test -count=1 -v -timeout 1h ./e2e/soak -run TestReloads -reloads 1002
