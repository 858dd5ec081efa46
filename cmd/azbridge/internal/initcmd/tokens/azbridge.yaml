# An API whose users bring a token, decided by Cedar. README.md has questions to try.
version: 1
listen: {address: 127.0.0.1:8080}
admin: {address: 127.0.0.1:8081}

issuers:
  corp:
    issuer: https://id.example.org # exactly as your tokens have it in "iss"
    audiences: [orders]            # and in "aud"
    jwks: {file: jwks.json}        # the sample tokens' key. Remove this line to fetch your issuer's keys
    # subject_claim: preferred_username  # the default is sub
    # groups_claim: realm_access.roles   # Keycloak's roles. The default is groups

handlers:
  rules:
    builtin: cedar
    files: {policies: policies.cedar}

chains:
  main: {decide: [rules]}

authzen: {reasons: true}
decision_log: {path: decisions.log} # it has each token's claims, and never the token
