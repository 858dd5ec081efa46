<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="1" MinorVersion="0" Description="A made-up store of a compute cluster">
  <AzApplication Guid="de5c0000-0000-4000-8000-000000000001" Name="Jobs">
    <AzOperation Guid="de5c0000-0000-4000-8000-000000000011" Name="submit"><OperationID>1</OperationID></AzOperation>
    <AzOperation Guid="de5c0000-0000-4000-8000-000000000012" Name="cancel"><OperationID>2</OperationID></AzOperation>
    <AzOperation Guid="de5c0000-0000-4000-8000-000000000013" Name="drain"><OperationID>3</OperationID></AzOperation>
    <AzApplicationGroup Guid="de5c0000-0000-4000-8000-000000000021" Name="Physicists" GroupType="Basic">
      <Member>S-1-9-1-1003</Member>
    </AzApplicationGroup>
    <AzScope Guid="de5c0000-0000-4000-8000-000000000030" Name="gpu">
      <AzApplicationGroup Guid="de5c0000-0000-4000-8000-000000000031" Name="Night shift" GroupType="Basic">
        <Member>S-1-9-1-1004</Member>
      </AzApplicationGroup>
      <AzRole Guid="de5c0000-0000-4000-8000-000000000032" Name="Submitter">
        <OperationLink>de5c0000-0000-4000-8000-000000000011</OperationLink>
        <AppMemberLink>de5c0000-0000-4000-8000-000000000021</AppMemberLink>
      </AzRole>
      <AzRole Guid="de5c0000-0000-4000-8000-000000000033" Name="Operator" Description="Looks after the GPU nodes">
        <OperationLink>de5c0000-0000-4000-8000-000000000012</OperationLink>
        <OperationLink>de5c0000-0000-4000-8000-000000000013</OperationLink>
        <AppMemberLink>de5c0000-0000-4000-8000-000000000031</AppMemberLink>
        <Member>S-1-9-1-1004</Member>
      </AzRole>
    </AzScope>
    <AzScope Guid="de5c0000-0000-4000-8000-000000000040" Name="cpu">
      <AzRole Guid="de5c0000-0000-4000-8000-000000000041" Name="Submitter">
        <OperationLink>de5c0000-0000-4000-8000-000000000011</OperationLink>
        <AppMemberLink>de5c0000-0000-4000-8000-000000000021</AppMemberLink>
        <Member>S-1-9-1-1006</Member>
      </AzRole>
    </AzScope>
  </AzApplication>
</AzAdminManager>
