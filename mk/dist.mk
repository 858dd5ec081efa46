TARGETS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
.PHONY: dist

dist: ## write archives, Debian and NuGet packages, the Helm chart and checksums to dist/; needs GNU tar, zip and dpkg-deb
	rm -rf dist
	packaging/dist.sh dist $(VERSION) $(TARGETS)
