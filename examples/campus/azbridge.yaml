# A small university grid. README.md has questions to try.
version: 1
listen: {address: 127.0.0.1:8080}
admin: {address: 127.0.0.1:8081}

directories:
  campus: {ldif: resources.ldif}

handlers:
  subjects: # a certificate's DN -> SIDs
    builtin: subjectmap
    files: {map: subjects.xml}
  resources: # a URL -> the AzMan application and scope that govern it
    builtin: ldapresolver
    grants: {ldap: [campus]}
    cache: {ttl: 30s}
  rbac: # the AzMan access check
    builtin: azman
    files: {store: store.xml}

chains:
  main: {enrich: [subjects, resources], decide: [rbac]}
