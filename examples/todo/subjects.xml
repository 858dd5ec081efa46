<!-- Groups: 501 viewers, 502 editors, 503 admins, 504 evil geniuses. -->
<SubjectMap>
  <Subject name="CiRmZDA2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs" sid="S-1-9-1-1001">
    <Group sid="S-1-9-1-503"/>
    <Group sid="S-1-9-1-504"/>
    <Attribute name="email">rick@the-citadel.com</Attribute>
  </Subject>
  <Subject name="CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs" sid="S-1-9-1-1002">
    <Group sid="S-1-9-1-502"/>
    <Attribute name="email">morty@the-citadel.com</Attribute>
  </Subject>
  <Subject name="CiRmZDI2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs" sid="S-1-9-1-1003">
    <Group sid="S-1-9-1-502"/>
    <Attribute name="email">summer@the-smiths.com</Attribute>
  </Subject>
  <Subject name="CiRmZDM2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs" sid="S-1-9-1-1004">
    <Group sid="S-1-9-1-501"/>
    <Attribute name="email">beth@the-smiths.com</Attribute>
  </Subject>
  <Subject name="CiRmZDQ2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs" sid="S-1-9-1-1005">
    <Group sid="S-1-9-1-501"/>
    <Attribute name="email">jerry@the-smiths.com</Attribute>
  </Subject>
</SubjectMap>
