<?xml version="1.0" encoding="utf-8"?>
<!-- Groups: 501 is Physics, 502 is Biology and 510 is students. -->
<SubjectMap>
  <Subject name="/C=US/O=Campus Grid/OU=Physics/CN=Alice Archer" sid="S-1-9-1-1001">
    <Group sid="S-1-9-1-501"/>
    <Attribute name="email">alice@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Physics/CN=Bruno Bellini" sid="S-1-9-1-1002">
    <Group sid="S-1-9-1-501"/>
    <Attribute name="email">bruno@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Physics/CN=Chen Wei" sid="S-1-9-1-1003">
    <Group sid="S-1-9-1-501"/>
    <Group sid="S-1-9-1-510"/>
    <Attribute name="email">chen@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Physics/CN=Dagný Jónsdóttir" sid="S-1-9-1-1004">
    <Group sid="S-1-9-1-501"/>
    <Group sid="S-1-9-1-510"/>
    <Attribute name="email">dagny@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Physics/CN=Mallory Moss" sid="S-1-9-1-1005">
    <Group sid="S-1-9-1-501"/>
    <Attribute name="email">mallory@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Biology/CN=Esi Mensah" sid="S-1-9-1-1006">
    <Group sid="S-1-9-1-502"/>
    <Attribute name="email">esi@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Biology/CN=Farid Haddad" sid="S-1-9-1-1007">
    <Group sid="S-1-9-1-502"/>
    <Attribute name="email">farid@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Biology/CN=Grace Okafor" sid="S-1-9-1-1008">
    <Group sid="S-1-9-1-502"/>
    <Group sid="S-1-9-1-510"/>
    <Attribute name="email">grace@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Biology/CN=Hiro Tanaka" sid="S-1-9-1-1009">
    <Group sid="S-1-9-1-502"/>
    <Group sid="S-1-9-1-510"/>
    <Attribute name="email">hiro@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Biology/CN=Inés Navarro" sid="S-1-9-1-1010">
    <Group sid="S-1-9-1-502"/>
    <Attribute name="email">ines@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Computing/CN=Jonas Berg" sid="S-1-9-1-1011">
    <Attribute name="email">jonas@campus.test</Attribute>
  </Subject>
  <Subject name="/C=US/O=Campus Grid/OU=Computing/CN=Kavya Rao" sid="S-1-9-1-1012">
    <Attribute name="email">kavya@campus.test</Attribute>
  </Subject>
</SubjectMap>
