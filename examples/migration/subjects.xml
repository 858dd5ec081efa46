<SubjectMap>
  <Subject name="ada" sid="S-1-5-21-10-20-30-1101" entry="cn=Ada,dc=corp,dc=test"><Group sid="S-1-5-21-10-20-30-513"/></Subject>
  <Subject name="ben" sid="S-1-5-21-10-20-30-1102" entry="cn=Ben,dc=corp,dc=test"><Group sid="S-1-5-21-10-20-30-513"/></Subject>
  <Subject name="cy" sid="S-1-5-21-10-20-30-1103" entry="cn=Cy,dc=corp,dc=test"><Group sid="S-1-5-21-10-20-30-513"/></Subject>
</SubjectMap>
