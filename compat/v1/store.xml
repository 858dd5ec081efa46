<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="2" MinorVersion="0" Guid="a0dca92b-77a2-4fea-a8e5-216d792f664d">
  <AzApplication Guid="d1c42ef0-f162-419e-be8f-221796b7b110" Name="Jobs">
    <AzOperation Guid="920f4c97-00bb-443d-a264-d346b9a00679" Name="submit">
      <OperationID>1</OperationID>
    </AzOperation>
    <AzOperation Guid="d22b5b90-c5d3-47f2-a6f6-58a7194096c8" Name="cancel">
      <OperationID>2</OperationID>
    </AzOperation>
    <AzTask Guid="e4697721-503f-48c2-bbb4-5469f9f4a9b2" Name="Run">
      <OperationLink>920f4c97-00bb-443d-a264-d346b9a00679</OperationLink>
      <BizRuleLanguage>VBScript</BizRuleLanguage>
      <BizRule>AzBizRuleContext.BusinessRuleResult = CLng(AzBizRuleContext.GetParameter("Cores")) &lt;= 64
</BizRule>
    </AzTask>
    <AzApplicationGroup Guid="e8a8adcb-cf74-4075-8187-4f8f16c489ea" Name="Staff" GroupType="Basic">
      <Member>S-1-9-1-500</Member>
      <NonMember>S-1-9-1-1002</NonMember>
    </AzApplicationGroup>
    <AzRole Guid="f5c3b978-bd76-41bc-ac45-34250e5592e6" Name="Submitter">
      <TaskLink>e4697721-503f-48c2-bbb4-5469f9f4a9b2</TaskLink>
      <AppMemberLink>e8a8adcb-cf74-4075-8187-4f8f16c489ea</AppMemberLink>
    </AzRole>
    <AzScope Guid="fc63ce99-7546-45c3-8825-d040a780541d" Name="gpu">
      <AzRole Guid="f29877b5-c41d-4d7f-953b-da0b8685186b" Name="Operator">
        <OperationLink>d22b5b90-c5d3-47f2-a6f6-58a7194096c8</OperationLink>
        <Member>S-1-9-1-1003</Member>
      </AzRole>
    </AzScope>
  </AzApplication>
</AzAdminManager>
