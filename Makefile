# "make demo" and "make test" need only Go and make.
export CGO_ENABLED := 0
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
GOBUILD := go build -ldflags='-s -w -X main.version=$(VERSION)'

.DEFAULT_GOAL := build
.PHONY: build server plugins demo test lint clean

build: server plugins ## write bin/azbridge and bin/plugins

server:
	$(GOBUILD) -o bin/azbridge ./cmd/azbridge

demo: build ## serve the example site, ask it some questions and exit
	@bin/azbridge demo --once

test: ## run every test; those that lack a program say so and skip
	go test -timeout 15m ./...

lint:
	go vet ./...
	golangci-lint run

clean:
	rm -rf bin dist

include $(wildcard mk/*.mk)
