version: 1
resource: https://se.example.org/cms/store/f
tests:
  - name: a member reads
    claims: {sub: alice, aud: "https://se.example.org", exp: 1, iat: 1, jti: j, wlcg.ver: "1.0", wlcg.groups: [/cms]}
    action: storage.read
    expect: Permit
    only: true
  - name: a capability replaces the groups
    claims: {sub: alice, aud: "https://se.example.org", exp: 1, iat: 1, jti: j, wlcg.ver: "1.0", wlcg.groups: [/cms],
             scope: "storage.create:/store"}
    actions: [storage.create, storage.stat]
    expect: Permit
    only: true
