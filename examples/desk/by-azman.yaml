# The same desk, with a second AzMan store to say who may edit what.
version: 1
listen: {address: 127.0.0.1:8080}

desk:
  address: 127.0.0.1:8082
  chain: delegation
  resource: azman:Desk/{application}/{scope}
  handlers: [rbac]
  insecure_editor: hana

handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  rbac: {builtin: azman, files: {store: store.xml}, config: {policy_from_resource: true}}
  editors: {builtin: azman, files: {store: editors.xml}, config: {policy_from_resource: true}}

chains:
  main: {enrich: [subjects], decide: [rbac]}
  delegation: {enrich: [subjects], decide: [editors]}
