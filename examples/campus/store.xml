<?xml version="1.0" encoding="utf-8"?>
<AzAdminManager MajorVersion="2" MinorVersion="0" Guid="6290d34c-c632-4a62-8924-d4e90d80b6ab" Description="Campus Grid">
  <AzApplicationGroup Guid="a8e5ee0d-9167-4294-a84e-f63de01b7968" Name="Physicists" Description="Mallory Moss is suspended" GroupType="Basic">
    <Member>S-1-9-1-501</Member>
    <NonMember>S-1-9-1-1005</NonMember>
  </AzApplicationGroup>
  <AzApplicationGroup Guid="35bd5b46-fb21-4bff-a4b6-908a3f68fa6f" Name="Biologists" GroupType="Basic">
    <Member>S-1-9-1-502</Member>
  </AzApplicationGroup>
  <AzApplicationGroup Guid="6f026dfc-c9fd-489c-8e6d-c1d10e591072" Name="Researchers" GroupType="Basic">
    <AppMemberLink>a8e5ee0d-9167-4294-a84e-f63de01b7968</AppMemberLink>
    <AppMemberLink>35bd5b46-fb21-4bff-a4b6-908a3f68fa6f</AppMemberLink>
  </AzApplicationGroup>
  <AzApplicationGroup Guid="ca9628d3-6cbd-460a-ad6a-9245d94fd996" Name="Research staff" GroupType="Basic">
    <AppMemberLink>6f026dfc-c9fd-489c-8e6d-c1d10e591072</AppMemberLink>
    <NonMember>S-1-9-1-510</NonMember>
  </AzApplicationGroup>
  <AzApplicationGroup Guid="35e4dd2f-cf7d-4777-ac92-545a875a2121" Name="Operators" GroupType="Basic">
    <Member>S-1-9-1-1011</Member>
    <Member>S-1-9-1-1012</Member>
  </AzApplicationGroup>
  <AzApplication Guid="64caf4cb-0d81-4f55-a901-d3d425dd17ed" Name="Compute" Description="Batch jobs">
    <AzOperation Guid="63b52ce6-eb23-4445-9660-fd88467210d4" Name="createManagedJob">
      <OperationID>1</OperationID>
    </AzOperation>
    <AzOperation Guid="6f5724cb-6845-4ba6-a29d-8d1c1334c602" Name="getJobStatus">
      <OperationID>2</OperationID>
    </AzOperation>
    <AzOperation Guid="1ab6303d-8339-4641-8763-aba5e644d043" Name="cancelJob">
      <OperationID>3</OperationID>
    </AzOperation>
    <AzOperation Guid="0529efec-e757-40bc-9261-0d6fc3592044" Name="drainQueue">
      <OperationID>4</OperationID>
    </AzOperation>
    <AzTask Guid="192fa9ea-91db-45d0-bad1-f4f363f57093" Name="Watch jobs">
      <OperationLink>6f5724cb-6845-4ba6-a29d-8d1c1334c602</OperationLink>
    </AzTask>
    <AzTask Guid="b739e91e-97bf-4e30-a75c-a3844935c8d4" Name="Run jobs">
      <OperationLink>63b52ce6-eb23-4445-9660-fd88467210d4</OperationLink>
      <OperationLink>1ab6303d-8339-4641-8763-aba5e644d043</OperationLink>
      <TaskLink>192fa9ea-91db-45d0-bad1-f4f363f57093</TaskLink>
    </AzTask>
    <AzTask Guid="30dc94ae-debe-4ca9-b3b7-0af9f2ef3531" Name="Run small jobs">
      <OperationLink>63b52ce6-eb23-4445-9660-fd88467210d4</OperationLink>
      <BizRuleLanguage>VBScript</BizRuleLanguage>
      <BizRule>If CLng(AzBizRuleContext.GetParameter("Cores")) &lt;= 64 Then
  AzBizRuleContext.BusinessRuleResult = True
Else
  AzBizRuleContext.BusinessRuleString = "Students may use up to 64 cores."
End If</BizRule>
    </AzTask>
    <AzTask Guid="29959133-1420-4fef-b34a-a1767495be01" Name="Queue Operator" RoleDefinition="True">
      <OperationLink>0529efec-e757-40bc-9261-0d6fc3592044</OperationLink>
      <OperationLink>1ab6303d-8339-4641-8763-aba5e644d043</OperationLink>
      <TaskLink>192fa9ea-91db-45d0-bad1-f4f363f57093</TaskLink>
    </AzTask>
    <AzRole Guid="ec8c668d-b8c8-46d0-a608-7d6e1d0a97c0" Name="Job Submitter">
      <TaskLink>b739e91e-97bf-4e30-a75c-a3844935c8d4</TaskLink>
      <AppMemberLink>ca9628d3-6cbd-460a-ad6a-9245d94fd996</AppMemberLink>
    </AzRole>
    <AzRole Guid="baba9117-1774-416d-9755-f8b3e6823bba" Name="Student Submitter">
      <TaskLink>30dc94ae-debe-4ca9-b3b7-0af9f2ef3531</TaskLink>
      <TaskLink>192fa9ea-91db-45d0-bad1-f4f363f57093</TaskLink>
      <AppMemberLink>6f026dfc-c9fd-489c-8e6d-c1d10e591072</AppMemberLink>
    </AzRole>
    <AzRole Guid="5de5a946-11cc-49d3-902c-3744a03a7a01" Name="Queue Operator">
      <TaskLink>29959133-1420-4fef-b34a-a1767495be01</TaskLink>
      <AppMemberLink>35e4dd2f-cf7d-4777-ac92-545a875a2121</AppMemberLink>
    </AzRole>
  </AzApplication>
  <AzApplication Guid="2ddf92e8-4726-4f7b-9a49-be08df2314f5" Name="Files" Description="Research data">
    <AzOperation Guid="c9054221-85e3-4de7-af05-7e9a01f97042" Name="Read">
      <OperationID>1</OperationID>
    </AzOperation>
    <AzOperation Guid="ae843e91-7135-449a-9273-21691100c40a" Name="Write">
      <OperationID>2</OperationID>
    </AzOperation>
    <AzOperation Guid="5a6f3b08-edf0-42fd-bea0-9f588727dc8c" Name="Delete">
      <OperationID>3</OperationID>
    </AzOperation>
    <AzTask Guid="0d3ae7e8-ecf8-4eda-aca6-9d5ae12bea2d" Name="Browse data">
      <OperationLink>c9054221-85e3-4de7-af05-7e9a01f97042</OperationLink>
    </AzTask>
    <AzTask Guid="f0c452f6-c971-4790-b638-a0bf62c56480" Name="Curate data">
      <OperationLink>ae843e91-7135-449a-9273-21691100c40a</OperationLink>
      <OperationLink>5a6f3b08-edf0-42fd-bea0-9f588727dc8c</OperationLink>
      <TaskLink>0d3ae7e8-ecf8-4eda-aca6-9d5ae12bea2d</TaskLink>
    </AzTask>
    <AzRole Guid="405985e6-2f03-4f75-9f41-2324856fdbf3" Name="Reader">
      <TaskLink>0d3ae7e8-ecf8-4eda-aca6-9d5ae12bea2d</TaskLink>
      <AppMemberLink>6f026dfc-c9fd-489c-8e6d-c1d10e591072</AppMemberLink>
    </AzRole>
    <AzScope Guid="3a12cf17-5eb9-4e63-893c-d63a44d68084" Name="Genomes" Description="The sequencing archive">
      <AzRole Guid="a26fa73d-286d-4eb8-a95a-47f27b98fa74" Name="Genome Curator">
        <TaskLink>f0c452f6-c971-4790-b638-a0bf62c56480</TaskLink>
        <Member>S-1-9-1-1006</Member>
        <Member>S-1-9-1-1007</Member>
      </AzRole>
    </AzScope>
  </AzApplication>
</AzAdminManager>
