version: "2"
run:
  tests: true
  allow-parallel-runners: true
linters:
  default: standard
  enable: [errorlint, forbidigo, misspell, nilerr, nolintlint, unconvert, usestdlibvars]
  settings:
    forbidigo:
      forbid:
        - pattern: ^resource\.(Parse|Meanings)$
          msg: it folds every path, which is wrong for a host in exact_paths; use a resource.Reader or resource.HostOf
    nolintlint: {require-explanation: true, require-specific: true}
    misspell:
      # British spellings that the default list would flag.
      ignore-rules: [cancelled, cancelling]
  exclusions:
    generated: strict
    presets: [std-error-handling]
    rules:
      # A directory folds the names of its entries on every host.
      - {linters: [forbidigo], path: ^handlers/ldapresolver/|_test\.go$}
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
