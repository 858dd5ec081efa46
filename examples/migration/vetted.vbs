' Stands in for the rule of task "Approve", which needs Scripting.Dictionary.
Select Case AzBizRuleContext.GetParameter("Supplier")
  Case "Acme", "Globex"
    AzBizRuleContext.BusinessRuleResult = True
End Select
