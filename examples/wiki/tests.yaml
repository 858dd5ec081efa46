# What the wiki's policy promises. Run it with:
#   azbridge test tests.yaml
version: 1
names:
  page: https://wiki.example.org/recipes/soup
  admin: https://wiki.example.org/admin/users
  index: https://wiki.example.org/index.php

tests:
  - {name: staff only read, subject: carol, resource: page, action: read, expect: Permit, only: true}
  - {name: editors are staff too, subjects: [alice, bob], resource: page, actions: [read, edit], expect: Permit}
  - {name: admins reach the admin pages, subject: alice, resource: admin, actions: [read, edit], expect: Permit}
  - {name: nobody else does, subjects: [bob, carol], resource: admin, action: read, expect: Deny, reason: admin pages}
  - {name: nor by their title, subject: bob, resource: index, params: {query.title: admin}, action: read, expect: Deny}
  - {name: other titles are open, subject: bob, resource: index, params: {query.title: soup}, action: read, expect: Permit}
  - {name: a suspension holds in any spelling, subjects: [mallory, MALLORY], resource: page, action: read, expect: Deny, reason: suspended}
  - {name: an expired account is refused, subject: dave, resource: page, action: read, expect: Deny, reason: expired}
  - {name: strangers get nothing, subjects: [eve, "*", (anonymous)], resource: page, action: read, expect: Deny, reason: no policy}
