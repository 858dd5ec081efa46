version: 1
listen: {address: 127.0.0.1:18480, max_in_flight: 64}
admin: {address: 127.0.0.1:18481}
decision_log: {path: decisions.log, mask: [pin], when_full: refuse}
signed_policy: {versions: policy.versions}
directories:
  grid: {ldif: resources.ldif}
handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  resources: {builtin: ldapresolver, grants: {ldap: [grid]}, cache: {ttl: 30s, size: 1MiB}}
  rbac:
    builtin: azman
    files:
      store: {path: store.xml, signers: [author.pub]}
    limits: {timeout: 5s}
chains:
  main: {enrich: [subjects, resources], decide: [rbac]}
routes:
  - {hosts: [grid.test, "*.grid.test"], chain: main}
