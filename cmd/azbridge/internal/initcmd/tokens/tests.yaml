# What the policy promises. A test gives a token's claims, so it needs no token. Run it with:
#   azbridge test tests.yaml
version: 1
resource: https://api.example.org/orders/17

tests:
  - {name: staff only read, claims: {sub: bob, groups: [staff]}, action: GET, expect: Permit, only: true}
  - {name: buyers order, claims: {sub: alice, groups: [buyers], scope: openid orders.write}, action: POST, expect: Permit}
  - {name: but not without the scope, claims: {sub: alice, groups: [buyers], scope: openid}, action: POST, expect: Deny}
  - {name: a suspension holds, claims: {sub: mallory, groups: [staff, suspended]}, action: GET, expect: Deny, reason: suspended}
  - {name: groups that a token leaves out are not none, claims: {sub: carol, hasgroups: true}, action: GET, expect: Indeterminate}
  - {name: a name alone gets nothing, subjects: [alice, (anonymous)], actions: [GET, POST], expect: Deny}
