.PHONY: lint-python

lint: lint-python

lint-python: ## check the Python kit's types; without mypy it is skipped, unless CI=true
	@command -v mypy >/dev/null || { echo 'mypy is not installed, so the Python kit is not checked'; test "$$CI" != true; exit; }; \
	cd sdk/python && mypy --strict --python-version 3.10 --cache-dir /dev/null azbridge pack.py tests
