<?xml version="1.0" encoding="utf-8"?>
<!-- Groups: 500 is the VO's members, 501 is Physics and 502 is Biology. -->
<SubjectMap>
  <Subject name="/O=Example Grid/CN=Alice" sid="S-1-9-1-1001"><Group sid="S-1-9-1-500"/><Group sid="S-1-9-1-501"/></Subject>
  <Subject name="/O=Example Grid/CN=Bob" sid="S-1-9-1-1002"><Group sid="S-1-9-1-500"/><Group sid="S-1-9-1-502"/></Subject>
  <Subject name="/O=Example Grid/CN=Dave" sid="S-1-9-1-1003"><Group sid="S-1-9-1-501"/></Subject>
  <Subject name="/O=Example Grid/CN=Mallory" sid="S-1-9-1-1004"><Group sid="S-1-9-1-500"/><Group sid="S-1-9-1-501"/></Subject>
  <Subject name="/O=Example Grid/CN=Vera" sid="S-1-9-1-1005"><Group sid="S-1-9-1-500"/></Subject>
</SubjectMap>
