<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="2" MinorVersion="0" Guid="5af97070-8ad2-4e78-a704-4feeb97a1a33" Description="The policies from which owners choose">
  <AzApplication Guid="61084ee0-2b22-4b3d-a9fa-aaab5208a766" Name="Members" Description="All of the VO">
    <AzOperation Guid="9b0011fc-8752-4ffd-b2e8-dec6c0fac17f" Name="Read"><OperationID>1</OperationID></AzOperation>
    <AzRole Guid="6d1d97f3-0355-43cd-9dde-86f2d6f76a58" Name="Reader">
      <OperationLink>9b0011fc-8752-4ffd-b2e8-dec6c0fac17f</OperationLink>
      <Member>S-1-9-1-500</Member>
    </AzRole>
  </AzApplication>
  <AzApplication Guid="0cc12c12-f84a-4b88-a463-bc11b138fbb9" Name="Physics" Description="Physicists">
    <AzOperation Guid="2c1c690e-e01b-4966-9fd9-1a445a4a51f1" Name="Read"><OperationID>1</OperationID></AzOperation>
    <AzRole Guid="25c1ebdd-b0ae-4d39-8a4f-d841d115a502" Name="Reader">
      <OperationLink>2c1c690e-e01b-4966-9fd9-1a445a4a51f1</OperationLink>
      <Member>S-1-9-1-501</Member>
    </AzRole>
  </AzApplication>
  <AzApplication Guid="f9aed7c5-915d-4c95-a680-5c65f4abf938" Name="Biology" Description="Biologists">
    <AzOperation Guid="842f186b-c573-40f4-b160-e249fec48cb6" Name="Read"><OperationID>1</OperationID></AzOperation>
    <AzRole Guid="2faab1f4-abe9-4d77-823f-11f8d3b07b8f" Name="Reader">
      <OperationLink>842f186b-c573-40f4-b160-e249fec48cb6</OperationLink>
      <Member>S-1-9-1-502</Member>
    </AzRole>
  </AzApplication>
  <AzApplication Guid="ba59e37f-0d6e-480e-9fad-78725e309fcc" Name="Archive" Description="Bob, the archivist">
    <AzOperation Guid="9639217d-3b34-42fd-ae72-c15a4eaf590f" Name="Read"><OperationID>1</OperationID></AzOperation>
    <AzRole Guid="badbca8f-1a24-414a-bf03-38ea23378d91" Name="Archivist">
      <OperationLink>9639217d-3b34-42fd-ae72-c15a4eaf590f</OperationLink>
      <Member>S-1-9-1-1002</Member>
    </AzRole>
  </AzApplication>
  <AzApplication Guid="5f15cd2d-681c-4af2-9068-50aa3b0a8c0c" Name="Homes" Description="A scope for each home">
    <AzOperation Guid="7ad2ce0d-af77-438b-9fd4-79471a00ddcd" Name="Read"><OperationID>1</OperationID></AzOperation>
    <AzScope Guid="9e1d036e-a485-40a7-9fe7-ea6a9bad83b7" Name="alice">
      <AzRole Guid="0b064122-41e6-4dbe-a5ef-cc3cb7780f8c" Name="Owner">
        <OperationLink>7ad2ce0d-af77-438b-9fd4-79471a00ddcd</OperationLink>
        <Member>S-1-9-1-1001</Member>
      </AzRole>
    </AzScope>
  </AzApplication>
  <AzApplication Guid="a10408b5-0014-4fbb-8580-694812e310a1" Name="Locked" Description="Grants nothing">
    <AzOperation Guid="512451a6-159b-4484-9bc2-b82cdebb0154" Name="Read"><OperationID>1</OperationID></AzOperation>
  </AzApplication>
</AzAdminManager>
