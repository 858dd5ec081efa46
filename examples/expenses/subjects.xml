<SubjectMap>
  <Subject name="CORP\ada" sid="S-1-5-21-10-20-30-1101"><Group sid="S-1-5-21-10-20-30-513"/></Subject>
  <Subject name="CORP\ben" sid="S-1-5-21-10-20-30-1102"><Group sid="S-1-5-21-10-20-30-513"/></Subject>
  <Subject name="CORP\cy" sid="S-1-5-21-10-20-30-1103"><Group sid="S-1-5-21-10-20-30-513"/></Subject>
</SubjectMap>
