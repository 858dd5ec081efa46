using System.Collections;
using System.Security.Principal;

// The interop assembly's names and call shapes. Its interfaces repeat their common members, and these
// inherit them, which is the same to source code. A member that creates, deletes, sets or submits throws.
namespace Azbridge.AzMan
{
    public interface IAzObject
    {
        string Name { get; set; }
        string Description { get; set; }
        int Writable { get; }
        void Submit(int lFlags = 0, object varReserved = null);
    }

    // The first item is [1].
    public interface IAzCollection : IEnumerable
    {
        int Count { get; }
        object this[int Index] { get; }
    }

    public interface IAzApplications : IAzCollection { }
    public interface IAzScopes : IAzCollection { }
    public interface IAzOperations : IAzCollection { }
    public interface IAzTasks : IAzCollection { }
    public interface IAzRoles : IAzCollection { }
    public interface IAzRoleAssignments : IAzCollection { }
    public interface IAzRoleDefinitions : IAzCollection { }

    public interface IAzGroupContainer
    {
        IAzApplicationGroup OpenApplicationGroup(string bstrGroupName, object varReserved = null);
        IAzApplicationGroup CreateApplicationGroup(string bstrGroupName, object varReserved = null);
        void DeleteApplicationGroup(string bstrGroupName, object varReserved = null);
    }

    public interface IAzAuthorizationStore : IAzGroupContainer
    {
        int Writable { get; }
        IAzApplications Applications { get; }
        void Initialize(int lFlags, string bstrPolicyURL, object varReserved = null);
        void UpdateCache(object varReserved = null);
        IAzApplication OpenApplication(string bstrApplicationName, object varReserved = null);
        void CloseApplication(string bstrApplicationName, int lFlag);
        IAzApplication CreateApplication(string bstrApplicationName, object varReserved = null);
        void DeleteApplication(string bstrApplicationName, object varReserved = null);
        void Delete(object varReserved = null);
        void Submit(int lFlags = 0, object varReserved = null);
    }

    public interface IAzAuthorizationStore2 : IAzAuthorizationStore
    {
        IAzApplication2 OpenApplication2(string bstrApplicationName, object varReserved = null);
        IAzApplication2 CreateApplication2(string bstrApplicationName, object varReserved = null);
    }

    public interface IAzAuthorizationStore3 : IAzAuthorizationStore2
    {
        bool IsUpdateNeeded();
    }

    // What an application and a scope have in common.
    public interface IAzContainer : IAzObject, IAzGroupContainer
    {
        IAzTasks Tasks { get; }
        IAzRoles Roles { get; }
        IAzTask OpenTask(string bstrTaskName, object varReserved = null);
        IAzRole OpenRole(string bstrRoleName, object varReserved = null);
        IAzTask CreateTask(string bstrTaskName, object varReserved = null);
        IAzRole CreateRole(string bstrRoleName, object varReserved = null);
        void DeleteTask(string bstrTaskName, object varReserved = null);
        void DeleteRole(string bstrRoleName, object varReserved = null);
    }

    public interface IAzContainer2 : IAzContainer
    {
        IAzRoleDefinitions RoleDefinitions { get; }
        IAzRoleAssignments RoleAssignments { get; }
        IAzRoleDefinition OpenRoleDefinition(string bstrRoleDefinitionName);
        IAzRoleAssignment OpenRoleAssignment(string bstrRoleAssignmentName);
        IAzRoleDefinition CreateRoleDefinition(string bstrRoleDefinitionName);
        IAzRoleAssignment CreateRoleAssignment(string bstrRoleAssignmentName);
        void DeleteRoleDefinition(string bstrRoleDefinitionName);
        void DeleteRoleAssignment(string bstrRoleAssignmentName);
    }

    public interface IAzApplication : IAzContainer
    {
        IAzScopes Scopes { get; }
        IAzOperations Operations { get; }
        IAzScope OpenScope(string bstrScopeName, object varReserved = null);
        IAzOperation OpenOperation(string bstrOperationName, object varReserved = null);
        IAzClientContext InitializeClientContextFromToken(ulong ullTokenHandle, object varReserved = null);
        IAzClientContext InitializeClientContextFromName(string ClientName, string DomainName = null, object varReserved = null);
        IAzClientContext InitializeClientContextFromStringSid(string SidString, int lOptions, object varReserved = null);

        // Not AzMan's. An identity with claims of its SID and its groups' counts as a token, so it must have
        // them all. Any other is asked about by name, and one that is not authenticated holds nothing.
        IAzClientContext InitializeClientContextFromIdentity(IIdentity identity);

        IAzScope CreateScope(string bstrScopeName, object varReserved = null);
        IAzOperation CreateOperation(string bstrOperationName, object varReserved = null);
        void DeleteScope(string bstrScopeName, object varReserved = null);
        void DeleteOperation(string bstrOperationName, object varReserved = null);
    }

    public interface IAzApplication2 : IAzApplication
    {
        IAzClientContext2 InitializeClientContextFromToken2(uint ulTokenHandleLowPart, uint ulTokenHandleHighPart, object varReserved = null);
        IAzClientContext2 InitializeClientContext2(string IdentifyingString, object varReserved = null);
    }

    public interface IAzApplication3 : IAzApplication2, IAzContainer2
    {
        bool BizRulesEnabled { get; set; }
        bool ScopeExists(string bstrScopeName);
        IAzScope2 OpenScope2(string bstrScopeName);
        IAzScope2 CreateScope2(string bstrScopeName);
        void DeleteScope2(string bstrScopeName);
    }

    public interface IAzScope : IAzContainer { }
    public interface IAzScope2 : IAzScope, IAzContainer2 { }

    public interface IAzOperation : IAzObject
    {
        int OperationID { get; set; }
    }

    public interface IAzOperation2 : IAzOperation { }

    // What a task and a role have in common. Each list is an object[] of names.
    public interface IAzGrants : IAzObject
    {
        object Operations { get; }
        object Tasks { get; }
        void AddOperation(string bstrProp, object varReserved = null);
        void DeleteOperation(string bstrProp, object varReserved = null);
        void AddTask(string bstrProp, object varReserved = null);
        void DeleteTask(string bstrProp, object varReserved = null);
    }

    public interface IAzTask : IAzGrants
    {
        int IsRoleDefinition { get; set; }
        string BizRule { get; set; }
        string BizRuleLanguage { get; set; }
    }

    public interface IAzTask2 : IAzTask { }
    public interface IAzRoleDefinition : IAzTask { }

    // What a role and a group have in common.
    public interface IAzMembers : IAzObject
    {
        object Members { get; }
        object MembersName { get; }
        object AppMembers { get; }
        void AddMember(string bstrProp, object varReserved = null);
        void DeleteMember(string bstrProp, object varReserved = null);
        void AddMemberName(string bstrProp, object varReserved = null);
        void DeleteMemberName(string bstrProp, object varReserved = null);
        void AddAppMember(string bstrProp, object varReserved = null);
        void DeleteAppMember(string bstrProp, object varReserved = null);
    }

    public interface IAzRole : IAzGrants, IAzMembers { }

    public interface IAzRoleAssignment : IAzRole
    {
        void AddRoleDefinition(string bstrRoleDefinition);
        void DeleteRoleDefinition(string bstrRoleDefinition);
    }

    public interface IAzApplicationGroup : IAzMembers
    {
        void AddNonMember(string bstrProp, object varReserved = null);
        void DeleteNonMember(string bstrProp, object varReserved = null);
        void AddNonMemberName(string bstrProp, object varReserved = null);
        void DeleteNonMemberName(string bstrProp, object varReserved = null);
    }

    public interface IAzApplicationGroup2 : IAzApplicationGroup { }
}
