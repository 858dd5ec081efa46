# The Todo scenario of the AuthZEN interoperability tests, decided by an AzMan store.
# docs/authzen.md has requests to try.
version: 1
listen: {address: 127.0.0.1:8080}
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  rbac:
    builtin: azman
    files: {store: store.xml}
    config: {application: Todo}
chains:
  main: {enrich: [subjects], decide: [rbac]}
