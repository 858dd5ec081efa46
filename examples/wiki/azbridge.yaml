# A wiki behind nginx, guarded by LDAP groups. README.md has questions to try.
version: 1
listen: {address: 127.0.0.1:8080}
admin: {address: 127.0.0.1:8081}

callers:
  nginx:
    token: {file: secrets/nginx} # nginx.conf has it too
    forward_auth:
      hosts: [wiki.example.org]
      subject_header: X-Forwarded-User
      actions: {GET: read, HEAD: read, POST: edit}
      query: [title] # a policy reads it as context.query.title
      reply: {X-Account: account.name}

directories:
  people:
    ldif: people.ldif # a stand-in. For your own server, put these two lines in its place:
    # servers: [{url: "ldaps://ldap.example.org", suffix: "dc=example,dc=org",
    #            bind: "cn=azbridge,dc=example,dc=org", password: {file: secrets/ldap}}]

handlers:
  ldap: # a name -> its account and groups
    builtin: ldapgroups
    grants: {ldap: [people]}
    cache: {ttl: 30s}
    config:
      users: ou=people,dc=example,dc=org
      groups: ou=groups,dc=example,dc=org
      readable: [suspended] # it takes access away, so the server must hide none of it
  rules:
    builtin: cedar
    files: {policies: policies.cedar}

chains:
  main: {enrich: [ldap], decide: [rules]}
