<?xml version="1.0" encoding="UTF-8"?>
<SubjectMap version="1">
  <Subject name="/C=US/O=Grid/CN=Alice" sid="S-1-9-1-1001" entry="uid=alice,dc=grid,dc=test">
    <Group sid="S-1-9-1-500"/>
    <Attribute name="accounts">alice</Attribute>
    <Attribute name="email">alice@grid.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Grid/CN=Bob" sid="S-1-9-1-1002">
    <Group sid="S-1-9-1-500"/>
  </Subject>
  <Subject name="/C=US/O=Grid/CN=Zoë" sid="S-1-9-1-1003"/>
  <Retired name="/C=US/O=Grid/CN=Gone" sid="S-1-9-1-1004"/>
</SubjectMap>
