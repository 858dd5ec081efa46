# Answers an application that calls AzMan's API through Azbridge.AzMan.
version: 1
listen: {address: 127.0.0.1:8080}
admin: {address: 127.0.0.1:8081}
decision_log: {path: decisions.log}

callers:
  expenses: {token: {file: token}}

handlers:
  # With a real domain, the accounts handler takes this one's place.
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  rbac:
    builtin: azman
    files: {store: store.xml}
    config:
      policy_from_resource: true
      callers: [expenses]   # it may pass a token's SIDs, and add roles and groups

chains:
  main: {enrich: [subjects], decide: [rbac]}

routes:
  - {callers: [expenses], resources: ["azman:Expenses"], chain: main}
