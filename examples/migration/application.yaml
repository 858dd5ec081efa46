# azbridge answers the application that calls AzMan's API.
version: 1
listen: {address: 127.0.0.1:8070}
admin: {address: 127.0.0.1:8071}
decision_log: {path: application.log}

callers:
  purchasing: {token: {file: purchasing.token}}

directories:
  corp: {ldif: directory.ldif}

handlers:
  # With a real domain, the accounts handler takes this one's place.
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  rbac:
    builtin: azman
    files: {store: store.xml, vetted: vetted.vbs}
    grants: {ldap: [corp]}
    config:
      policy_from_resource: true
      callers: [purchasing]
      rules:
        replace:
          76ee934685f69d62f97106ddee42e09277e4a717b556b78a7c4b35b9461ba1af: {language: VBScript, file: vetted}

chains:
  main: {enrich: [subjects], decide: [rbac]}
