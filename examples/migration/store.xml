<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="1" MinorVersion="0" Description="A made-up store for the migration guide">
  <AzApplication Guid="7a000000-0000-4000-8000-000000000001" Name="Purchasing">
    <AzOperation Guid="7a000000-0000-4000-8000-000000000011" Name="ViewOrder"><OperationID>1</OperationID></AzOperation>
    <AzOperation Guid="7a000000-0000-4000-8000-000000000012" Name="PlaceOrder"><OperationID>2</OperationID></AzOperation>
    <AzOperation Guid="7a000000-0000-4000-8000-000000000013" Name="ApproveOrder"><OperationID>3</OperationID></AzOperation>
    <AzOperation Guid="7a000000-0000-4000-8000-000000000014" Name="OrderChemicals"><OperationID>4</OperationID></AzOperation>
    <AzOperation Guid="7a000000-0000-4000-8000-000000000015" Name="FaxOrder"><OperationID>5</OperationID></AzOperation>
    <AzTask Guid="7a000000-0000-4000-8000-000000000021" Name="Browse">
      <OperationLink>7a000000-0000-4000-8000-000000000011</OperationLink>
    </AzTask>
    <AzTask Guid="7a000000-0000-4000-8000-000000000022" Name="Buy">
      <BizRuleLanguage>VBScript</BizRuleLanguage>
      <BizRule>If AzBizRuleContext.GetParameter("Amount") &lt;= 2000 Then
  AzBizRuleContext.BusinessRuleResult = True
Else
  AzBizRuleContext.BusinessRuleString = "Orders above 2000 go through tender."
End If</BizRule>
      <OperationLink>7a000000-0000-4000-8000-000000000012</OperationLink>
    </AzTask>
    <AzTask Guid="7a000000-0000-4000-8000-000000000023" Name="Approve">
      <BizRuleLanguage>VBScript</BizRuleLanguage>
      <BizRule>Set vetted = CreateObject("Scripting.Dictionary")
vetted.Add "Acme", 1
vetted.Add "Globex", 1
AzBizRuleContext.BusinessRuleResult = vetted.Exists(AzBizRuleContext.GetParameter("Supplier"))</BizRule>
      <OperationLink>7a000000-0000-4000-8000-000000000013</OperationLink>
    </AzTask>
    <AzApplicationGroup Guid="7a000000-0000-4000-8000-000000000031" Name="Staff" GroupType="Basic">
      <Member>S-1-5-21-10-20-30-513</Member>
      <NonMember>S-1-5-21-10-20-30-1103</NonMember>
    </AzApplicationGroup>
    <AzApplicationGroup Guid="7a000000-0000-4000-8000-000000000032" Name="Managers" GroupType="LdapQuery">
      <LdapQuery>(title=Manager)</LdapQuery>
    </AzApplicationGroup>
    <AzRole Guid="7a000000-0000-4000-8000-000000000041" Name="Buyer">
      <TaskLink>7a000000-0000-4000-8000-000000000021</TaskLink>
      <TaskLink>7a000000-0000-4000-8000-000000000022</TaskLink>
      <AppMemberLink>7a000000-0000-4000-8000-000000000031</AppMemberLink>
    </AzRole>
    <AzRole Guid="7a000000-0000-4000-8000-000000000042" Name="Approver">
      <TaskLink>7a000000-0000-4000-8000-000000000021</TaskLink>
      <TaskLink>7a000000-0000-4000-8000-000000000023</TaskLink>
      <AppMemberLink>7a000000-0000-4000-8000-000000000032</AppMemberLink>
    </AzRole>
    <AzScope Guid="7a000000-0000-4000-8000-000000000051" Name="Labs">
      <AzTask Guid="7a000000-0000-4000-8000-000000000052" Name="Stock the lab">
        <OperationLink>7a000000-0000-4000-8000-000000000014</OperationLink>
      </AzTask>
      <AzRole Guid="7a000000-0000-4000-8000-000000000053" Name="Lab Steward">
        <TaskLink>7a000000-0000-4000-8000-000000000052</TaskLink>
        <Member>S-1-5-21-10-20-30-1102</Member>
      </AzRole>
    </AzScope>
  </AzApplication>
</AzAdminManager>
