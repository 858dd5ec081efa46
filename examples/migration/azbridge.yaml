# azbridge alone decides. docs/migration.md leads up to this config.
version: 1
listen: {address: 127.0.0.1:8080}
admin: {address: 127.0.0.1:8081}
decision_log: {path: decisions.log}

directories:
  corp: {ldif: directory.ldif}

handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  resources: {builtin: ldapresolver, grants: {ldap: [corp]}}
  rbac:
    builtin: azman
    files: {store: store.xml, vetted: vetted.vbs}
    grants: {ldap: [corp]}
    config:
      rules:
        replace:
          76ee934685f69d62f97106ddee42e09277e4a717b556b78a7c4b35b9461ba1af: {language: VBScript, file: vetted}

chains:
  main: {enrich: [subjects, resources], decide: [rbac]}
