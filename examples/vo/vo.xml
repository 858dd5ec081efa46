<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="2" MinorVersion="0" Guid="1b4cc646-3bca-4891-96c8-3d7479ee042b" Description="What holds for every resource">
  <AzApplication Guid="0875f1d6-3bd9-43a4-a7bb-2b1196db35bd" Name="VO" Description="The most that any owner can grant">
    <AzOperation Guid="2846065b-0340-486f-89ac-5d872dca2377" Name="Read"><OperationID>1</OperationID></AzOperation>
    <AzRole Guid="547e42b9-3fda-45ad-a9a8-0dc5d2d8a488" Name="Member">
      <OperationLink>2846065b-0340-486f-89ac-5d872dca2377</OperationLink>
      <Member>S-1-9-1-500</Member>
    </AzRole>
  </AzApplication>
  <AzApplication Guid="382aba9c-b45a-4cfa-b6d9-61941f7d2bac" Name="Admin" Description="What no owner can take away">
    <AzOperation Guid="03025cf8-5400-4b64-9a07-4755a61b3f3b" Name="Read"><OperationID>1</OperationID></AzOperation>
    <AzRole Guid="3ee5de3b-22b1-42bd-b54e-ddb53058f253" Name="Administrator">
      <OperationLink>03025cf8-5400-4b64-9a07-4755a61b3f3b</OperationLink>
      <Member>S-1-9-1-1005</Member>
    </AzRole>
  </AzApplication>
</AzAdminManager>
