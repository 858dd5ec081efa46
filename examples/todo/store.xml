<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="1" MinorVersion="0" Description="The Todo scenario of the AuthZEN interoperability tests">
  <AzApplication Guid="8b4b66d2-73d7-5887-b07c-1ed8450cefbc" Name="Todo">
    <AzOperation Guid="b52d4732-2306-5333-acf2-0f608f259268" Name="can_read_user"><OperationID>1</OperationID></AzOperation>
    <AzOperation Guid="a36b8860-61b6-51ac-aeae-0943753e4b11" Name="can_read_todos"><OperationID>2</OperationID></AzOperation>
    <AzOperation Guid="a8505f2f-a5a0-5736-9228-ecbac783e647" Name="can_create_todo"><OperationID>3</OperationID></AzOperation>
    <AzOperation Guid="5e5bcd0c-a359-5c7c-8498-fe4ef3d78507" Name="can_update_todo"><OperationID>4</OperationID></AzOperation>
    <AzOperation Guid="2ef8f01d-e783-534e-90f4-808b9970b5ad" Name="can_delete_todo"><OperationID>5</OperationID></AzOperation>
    <AzTask Guid="7c84f88a-5d0a-538e-b6e5-70bbb985d50d" Name="Change own todos">
      <OperationLink>5e5bcd0c-a359-5c7c-8498-fe4ef3d78507</OperationLink> <!-- can_update_todo -->
      <OperationLink>2ef8f01d-e783-534e-90f4-808b9970b5ad</OperationLink> <!-- can_delete_todo -->
      <BizRuleLanguage>VBScript</BizRuleLanguage>
      <BizRule>
owner = AzBizRuleContext.GetParameter("resource.properties.ownerID")
email = AzBizRuleContext.GetParameter("attr:subject.email")
AzBizRuleContext.BusinessRuleResult = (owner = email)
      </BizRule>
    </AzTask>
    <AzTask Guid="caf23fda-9c7c-5da6-aea5-b83dd2f1a787" Name="Viewer" RoleDefinition="True">
      <OperationLink>b52d4732-2306-5333-acf2-0f608f259268</OperationLink> <!-- can_read_user -->
      <OperationLink>a36b8860-61b6-51ac-aeae-0943753e4b11</OperationLink> <!-- can_read_todos -->
    </AzTask>
    <AzTask Guid="6cf99fc8-6834-507d-8147-b0a209d190a6" Name="Editor" RoleDefinition="True">
      <OperationLink>a8505f2f-a5a0-5736-9228-ecbac783e647</OperationLink> <!-- can_create_todo -->
      <TaskLink>caf23fda-9c7c-5da6-aea5-b83dd2f1a787</TaskLink> <!-- Viewer -->
      <TaskLink>7c84f88a-5d0a-538e-b6e5-70bbb985d50d</TaskLink> <!-- Change own todos -->
    </AzTask>
    <AzTask Guid="b2cdbc4d-41e4-5b4a-a378-5bc8771a2402" Name="Admin" RoleDefinition="True">
      <OperationLink>2ef8f01d-e783-534e-90f4-808b9970b5ad</OperationLink> <!-- can_delete_todo -->
      <TaskLink>6cf99fc8-6834-507d-8147-b0a209d190a6</TaskLink> <!-- Editor -->
    </AzTask>
    <AzTask Guid="7933164e-e2f4-50a1-9429-eaa741486eac" Name="Evil genius" RoleDefinition="True">
      <OperationLink>5e5bcd0c-a359-5c7c-8498-fe4ef3d78507</OperationLink> <!-- can_update_todo -->
      <TaskLink>6cf99fc8-6834-507d-8147-b0a209d190a6</TaskLink> <!-- Editor -->
    </AzTask>
    <AzRole Guid="8a72064a-b421-5fbc-8de1-187d31098589" Name="Viewers">
      <TaskLink>caf23fda-9c7c-5da6-aea5-b83dd2f1a787</TaskLink> <!-- Viewer -->
      <Member>S-1-9-1-501</Member>
    </AzRole>
    <AzRole Guid="c98e3896-66b1-5eb6-a4f9-4d8931fcb511" Name="Editors">
      <TaskLink>6cf99fc8-6834-507d-8147-b0a209d190a6</TaskLink> <!-- Editor -->
      <Member>S-1-9-1-502</Member>
    </AzRole>
    <AzRole Guid="20d82e15-0ca8-55e3-b52c-feef89d034a5" Name="Admins">
      <TaskLink>b2cdbc4d-41e4-5b4a-a378-5bc8771a2402</TaskLink> <!-- Admin -->
      <Member>S-1-9-1-503</Member>
    </AzRole>
    <AzRole Guid="ad4a2f2b-b39c-56e7-8239-ff5d6fda8fef" Name="Evil geniuses">
      <TaskLink>7933164e-e2f4-50a1-9429-eaa741486eac</TaskLink> <!-- Evil genius -->
      <Member>S-1-9-1-504</Member>
    </AzRole>
  </AzApplication>
</AzAdminManager>
