# Each folder under handlers/ has its main under plugins/, and is built both ways.
HANDLERS := $(notdir $(wildcard handlers/*))
PLUGINBUILD := go build -ldflags='-s -w'
WASMBUILD := GOOS=wasip1 GOARCH=wasm $(PLUGINBUILD) -buildmode=c-shared

.PHONY: plugins example-plugins generate check-generated released

plugins: ## write bin/plugins/NAME and NAME.wasm for each bundled handler, and azman-nojscript.wasm
	$(PLUGINBUILD) -o bin/plugins/ $(HANDLERS:%=./plugins/%)
	for name in $(HANDLERS); do $(WASMBUILD) -o bin/plugins/$$name.wasm ./plugins/$$name || exit 1; done
	$(WASMBUILD) -tags nojscript -o bin/plugins/azman-nojscript.wasm ./plugins/azman

example-plugins: ## write the three examples to bin/plugins; the ban list needs clang and lld
	$(PLUGINBUILD) -o bin/plugins/ ./plugins/sqltable
	$(WASMBUILD) -o bin/plugins/restcheck.wasm ./plugins/restcheck
	$(MAKE) -C plugins/banlist OUT=../../bin/plugins/banlist.wasm

generate: ## rewrite internal/plugin/abi/abi.pb.go from abi.proto
	cd internal/plugin/abi && go run ./gen > abi.pb.go.new && mv abi.pb.go.new abi.pb.go

check-generated: ## fail if abi.pb.go is not what abi.proto generates
	@cd internal/plugin/abi && go run ./gen | cmp -s - abi.pb.go || { echo 'internal/plugin/abi/abi.pb.go is out of date: run "make generate"'; exit 1; }

RELEASES := e1ff43c

released: server ## try the plugins of each release in this host; needs the git history
	for commit in $(RELEASES); do compat/plugins.sh $$commit || exit 1; done
