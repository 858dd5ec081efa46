<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="1" MinorVersion="0" Description="A made-up store of an expense application">
  <AzApplication Guid="7e000000-0000-4000-8000-000000000001" Name="Expenses">
    <AzOperation Guid="7e000000-0000-4000-8000-000000000011" Name="Submit"><OperationID>1</OperationID></AzOperation>
    <AzOperation Guid="7e000000-0000-4000-8000-000000000012" Name="Approve"><OperationID>2</OperationID></AzOperation>
    <AzOperation Guid="7e000000-0000-4000-8000-000000000013" Name="Read"><OperationID>3</OperationID></AzOperation>
    <AzTask Guid="7e000000-0000-4000-8000-000000000021" Name="Submit expense">
      <BizRuleLanguage>VBScript</BizRuleLanguage>
      <BizRule>If AzBizRuleContext.GetParameter("Amount") &lt; 500 Then
  AzBizRuleContext.BusinessRuleResult = True
  AzBizRuleContext.BusinessRuleString = "Keep the receipt."
Else
  AzBizRuleContext.BusinessRuleString = "Claims of 500 or more need a manager."
End If</BizRule>
      <OperationLink>7e000000-0000-4000-8000-000000000011</OperationLink>
    </AzTask>
    <AzApplicationGroup Guid="7e000000-0000-4000-8000-000000000031" Name="Staff" GroupType="Basic">
      <Member>S-1-5-21-10-20-30-513</Member>
      <NonMember>S-1-5-21-10-20-30-1103</NonMember>
    </AzApplicationGroup>
    <AzRole Guid="7e000000-0000-4000-8000-000000000041" Name="Employee">
      <TaskLink>7e000000-0000-4000-8000-000000000021</TaskLink>
      <OperationLink>7e000000-0000-4000-8000-000000000013</OperationLink>
      <AppMemberLink>7e000000-0000-4000-8000-000000000031</AppMemberLink>
    </AzRole>
    <AzRole Guid="7e000000-0000-4000-8000-000000000042" Name="Auditor" Description="Has no operations: the site asks for the role">
      <Member>S-1-5-21-10-20-30-1101</Member>
    </AzRole>
    <AzScope Guid="7e000000-0000-4000-8000-000000000051" Name="Europe/Nord">
      <AzRole Guid="7e000000-0000-4000-8000-000000000052" Name="Approver">
        <OperationLink>7e000000-0000-4000-8000-000000000012</OperationLink>
        <Member>S-1-5-21-10-20-30-1102</Member>
      </AzRole>
    </AzScope>
  </AzApplication>
</AzAdminManager>
