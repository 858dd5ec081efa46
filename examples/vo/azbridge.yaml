# A virtual organisation: a root and two departments. docs/vo.md is the guide. Run setup.sh first.
version: 1
listen: {address: 127.0.0.1:8080}
admin: {address: 127.0.0.1:8081}
exact_paths: ["*.vo.test"] # POSIX storage, in every department that may join

callers:
  nginx:
    token: {file: secrets/nginx}
    forward_auth:
      hosts: ["*.vo.test"]
      subject_header: X-Client-DN
      actions: {GET: Read, HEAD: Read}

directories:
  tree:
    servers: # only the root
      - url: ldaps://localhost:6360
        suffix: dc=vo,dc=test
        bind: cn=azbridge,dc=vo,dc=test
        password: {file: secrets/root}
        tls: {ca: ca.pem}
    referrals: # where the root may send azbridge for a department
      hosts: [localhost]
      ports: [6361, 6362]
      bind: "cn=azbridge,{suffix}"
      password: {file: secrets/departments}
      tls: {ca: ca.pem}

handlers:
  subjects: {builtin: subjectmap, files: {map: subjects.xml}}
  resources: {builtin: ldapresolver, grants: {ldap: [tree]}} # no cache, so an edit of the tree holds at once
  bans: {builtin: denylist, files: {list: banned.txt}}
  vo: {builtin: azman, files: {store: vo.xml}, config: {application: VO, ignore_scope: true}}
  admin: {builtin: azman, files: {store: vo.xml}, config: {application: Admin, ignore_scope: true}}
  local: {builtin: azman, files: {store: local.xml}} # the policy that the resource's owner chose

chains:
  main: {enrich: [subjects, resources], guard: [bans, vo], decide: [admin, local], combine: any}

decision_log: {path: run/decisions.log}
