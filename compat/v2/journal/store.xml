<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="2" MinorVersion="0" Guid="d789e696-4a9b-4c0f-88e4-d70c1948aba4">
  <AzApplication Guid="4c79016f-4eab-4b2a-9e27-34834e30a357" Name="Jobs">
    <AzOperation Guid="a07ae45f-94de-43fc-880f-45f17984a432" Name="submit">
      <OperationID>1</OperationID>
    </AzOperation>
    <AzRole Guid="a17a8a38-9923-4769-8ae9-1c8c948ad2c6" Name="Clerk">
      <OperationLink>a07ae45f-94de-43fc-880f-45f17984a432</OperationLink>
    </AzRole>
    <AzRole Guid="5c3c1a21-365b-4f14-9dbd-0b1342c7ac48" Name="Boss"/>
  </AzApplication>
</AzAdminManager>
