version: 1
exact_paths: [se.example.org]
issuers:
  cms: {issuer: "https://id.example.org", audiences: ["https://se.example.org"], jwks: {file: jwks.json}}
handlers:
  scopes: {builtin: wlcg, config: {bases: {"https://id.example.org": ["https://se.example.org/cms"]}}}
  rules: {builtin: cedar, files: {policies: policies.cedar}}
chains:
  main: {decide: [scopes, rules], combine: first}
