# "make demo" and "make test" need only Go and make.
export CGO_ENABLED := 0
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
GOBUILD := go build -ldflags='-s -w -X main.version=$(VERSION)'
# "./..." passes over the Go packages that tests keep under testdata.
TESTDATA := $(patsubst %/,./%,$(sort $(dir $(wildcard */testdata/*/*.go */*/testdata/*/*.go))))

.DEFAULT_GOAL := build
.PHONY: build server plugins demo test lint update clean

build: server plugins ## write bin/azbridge and bin/plugins

server:
	$(GOBUILD) -o bin/azbridge ./cmd/azbridge

demo: build ## serve the example site, ask it some questions and exit
	@bin/azbridge demo --once

test: ## run every test; those that lack a program say so and skip
	go test -timeout 15m ./...

# golangci-lint caches a finding with its file's full path, under a key that leaves the checkout's place
# out. From another checkout's cache, or a moved one, exclusions by path would miss.
lint: export GOLANGCI_LINT_CACHE := $(CURDIR)/bin/lint-cache$(CURDIR)
lint:
	go vet ./... $(TESTDATA)
	GOOS=windows go build ./...
	GOOS=darwin go build ./...
	golangci-lint run ./... $(TESTDATA)
	cd bench && go vet . && golangci-lint run

update: ## rewrite the config's JSON Schema and the listing of the promised surface
	AZB_UPDATE=1 go test -p 1 -count=1 -run 'TestTheSchema|TestTheSurface' ./config ./cmd/azbridge ./host/server

clean:
	rm -rf bin dist

include $(wildcard mk/*.mk)
