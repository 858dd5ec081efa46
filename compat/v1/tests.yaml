version: 1
time: 2027-03-01T10:00:00Z
resource: https://grid.test/
names:
  alice: /C=US/O=Grid/CN=Alice
tests:
  - {name: a small job, subject: alice, action: submit, params: {Cores: 64}, expect: Permit, only: true}
  - {name: a large job, subject: alice, action: submit, params: {Cores: 65}, expect: Deny}
  - {name: a job of no size, subject: alice, action: submit, expect: Indeterminate}
  - {name: an exclusion, subject: /C=US/O=Grid/CN=Bob, action: submit, params: {Cores: 1}, expect: Deny, reason: excluded}
  - {name: a scope, subject: /C=US/O=Grid/CN=Zoë, resource: "https://gpu.grid.test/", action: cancel, expect: Permit}
