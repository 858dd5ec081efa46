# A WebDAV folder behind nginx, for users with a certificate or a WLCG token. Run setup.sh first.
version: 1
listen: {address: 127.0.0.1:8080}
exact_paths: [localhost] # on this disk, Alice and alice are two directories

issuers:
  cms:
    issuer: https://id.example.org
    audiences: ["https://localhost:8443"]
    jwks: {file: jwks.json}
    prefix: "cms:" # so that no token's subject can pass for a certificate's

callers:
  nginx:
    token: {file: secrets/nginx}
    forward_auth:
      hosts: [localhost]
      subject_header: X-Client-DN
      token_header: X-User-Token
      webdav: {read: storage.read, stat: storage.stat, create: storage.create, modify: storage.modify, target_header: X-Target}

handlers:
  bans: {builtin: denylist, files: {list: banned.txt}}
  scopes: # decides for a token that has a capability
    builtin: wlcg
    config: {bases: {"https://id.example.org": ["https://localhost/cms"]}}
  rules: # decides for certificates, and for other tokens by their groups
    builtin: cedar
    files: {policies: policies.cedar, entities: entities.json}

chains:
  main: {guard: [bans], decide: [scopes, rules], combine: first}

decision_log: {path: run/decisions.log}
