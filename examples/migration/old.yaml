# Plays the old server, so that the guide can be followed without one. It knows
# a supplier whom vetted.vbs does not.
version: 1
listen: {address: 127.0.0.1:8090}
admin: {address: 127.0.0.1:8091}

directories:
  corp: {ldif: directory.ldif}

handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  resources: {builtin: ldapresolver, grants: {ldap: [corp]}}
  rbac:
    builtin: azman
    files: {store: store.xml}
    grants: {ldap: [corp]}
    config:
      rules:
        replace:
          76ee934685f69d62f97106ddee42e09277e4a717b556b78a7c4b35b9461ba1af:
            language: JScript
            text: AzBizRuleContext.BusinessRuleResult = /^(Acme|Globex|Initech)$/.test(AzBizRuleContext.GetParameter("Supplier"))

chains:
  main: {enrich: [subjects, resources], decide: [rbac]}
