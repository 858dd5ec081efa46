namespace Azbridge.AzMan
{
    public interface IAzClientContext
    {
        string RoleForAccessCheck { get; set; }
        string UserSamCompat { get; }

        // Returns an object[] of int, in the operations' order: 0 grants, and 5 refuses. If azbridge
        // cannot tell for any one of them, it throws.
        object AccessCheck(string bstrObjectName, object varScopeNames, object varOperations, object varParameterNames = null,
            object varParameterValues = null, object varInterfaceNames = null, object varInterfaceFlags = null, object varInterfaces = null);

        string GetBusinessRuleString();
        object GetRoles(string bstrScopeName = null);
    }

    public interface IAzClientContext2 : IAzClientContext
    {
        string LDAPQueryDN { get; set; }
        object GetAssignedScopesPage(int lOptions, int PageSize, ref object pvarCursor);
        void AddRoles(object varRoles, string bstrScopeName);
        void AddApplicationGroups(object varApplicationGroups);
        void AddStringSids(object varStringSids);
    }

    public interface IAzClientContext3 : IAzClientContext2
    {
        IAzBizRuleParameters BizRuleParameters { get; }
        uint AccessCheck2(string bstrObjectName, string bstrScopeName, int lOperation);
        bool IsInRoleAssignment(string bstrScopeName, string bstrRoleName);
        IAzOperations GetOperations(string bstrScopeName);
        IAzTasks GetTasks(string bstrScopeName);
        object GetGroups(string bstrScopeName, uint ulOptions);
    }

    public interface IAzBizRuleParameters
    {
        uint Count { get; }
        void AddParameter(string bstrParameterName, object varParameterValue);
        void AddParameters(object varParameterNames, object varParameterValues);
        object GetParameterValue(string bstrParameterName);
        void Remove(string varParameterName);
        void RemoveAll();
    }

    // Those of AzMan's constants that its run-time members take.
    public enum tagAZ_PROP_CONSTANTS
    {
        AZ_AZSTORE_FLAG_CREATE = 1,
        AZ_AZSTORE_FLAG_MANAGE_STORE_ONLY = 2,
        AZ_AZSTORE_FLAG_BATCH_UPDATE = 4,
        AZ_AZSTORE_FLAG_AUDIT_IS_CRITICAL = 8,
        AZ_CLIENT_CONTEXT_SKIP_GROUP = 1,
        AZ_CLIENT_CONTEXT_SKIP_LDAP_QUERY = 1,
        AZ_CLIENT_CONTEXT_GET_GROUPS_STORE_LEVEL_ONLY = 2,
    }
}
