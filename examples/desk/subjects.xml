<SubjectMap version="1">
  <Subject name="hana" sid="S-1-9-1-1001"/>
  <Subject name="ivan" sid="S-1-9-1-1002"/>
  <Subject name="alice" sid="S-1-9-1-1003"/>
  <Subject name="bob" sid="S-1-9-1-1004"/>
  <Subject name="carol" sid="S-1-9-1-1005"/>
  <Subject name="/C=US/O=Grid/CN=Carol Díaz" sid="S-1-9-1-1005"/>
  <Subject name="dave" sid="S-1-9-1-1006"/>
</SubjectMap>
