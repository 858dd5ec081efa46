AzBizRuleContext.BusinessRuleResult = CLng(AzBizRuleContext.GetParameter("Cores")) < 65
