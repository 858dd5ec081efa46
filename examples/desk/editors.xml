<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="1" MinorVersion="0" Description="Who may edit store.xml">
  <AzApplication Guid="de5c0000-0000-4000-8000-000000000900" Name="Desk">
    <AzOperation Guid="de5c0000-0000-4000-8000-000000000901" Name="view"><OperationID>1</OperationID></AzOperation>
    <AzOperation Guid="de5c0000-0000-4000-8000-000000000902" Name="assign"><OperationID>2</OperationID></AzOperation>
    <AzRole Guid="de5c0000-0000-4000-8000-000000000910" Name="Every scope below">
      <OperationLink>de5c0000-0000-4000-8000-000000000901</OperationLink>
      <OperationLink>de5c0000-0000-4000-8000-000000000902</OperationLink>
      <Member>S-1-9-1-1002</Member>
    </AzRole>
    <AzScope Guid="de5c0000-0000-4000-8000-000000000920" Name="Jobs/cpu"/>
    <AzScope Guid="de5c0000-0000-4000-8000-000000000930" Name="Jobs/gpu">
      <AzRole Guid="de5c0000-0000-4000-8000-000000000931" Name="Help desk">
        <OperationLink>de5c0000-0000-4000-8000-000000000901</OperationLink>
        <OperationLink>de5c0000-0000-4000-8000-000000000902</OperationLink>
        <Member>S-1-9-1-1001</Member>
      </AzRole>
    </AzScope>
  </AzApplication>
</AzAdminManager>
