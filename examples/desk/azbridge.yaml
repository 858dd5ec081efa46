# A help desk for two scopes. README.md says what to try.
version: 1
listen: {address: 127.0.0.1:8080}

desk:
  address: 127.0.0.1:8082
  chain: delegation
  handlers: [rbac]
  insecure_editor: hana   # for trying it out; a real desk has oidc, certificates or proxy

handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  rbac: {builtin: azman, files: {store: store.xml}, config: {policy_from_resource: true}}
  editors: {builtin: cedar, files: {policies: editors.cedar}}

chains:
  main: {enrich: [subjects], decide: [rbac]}
  delegation: {enrich: [subjects], decide: [editors]}
