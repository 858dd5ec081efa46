using System;
using System.Linq;
using System.Runtime.InteropServices;
using System.Security.Principal;

namespace Azbridge.AzMan.Parts
{
    // An application or a scope.
    public abstract class Container : Part, IAzContainer2
    {
        private protected Container(Place place) : base(place) { }

        public IAzTasks Tasks => place.All(nameof(Tasks), "task", inner => new AzTask(inner));
        public IAzRoleDefinitions RoleDefinitions => place.All(nameof(RoleDefinitions), null, inner => new AzTask(inner), () => place.Session.All(place.Resource, "task").Where(AzTask.DefinesRole).ToArray());
        public IAzRoles Roles => place.All(nameof(Roles), "role", inner => new Role(inner));
        public IAzRoleAssignments RoleAssignments => place.All(nameof(RoleAssignments), "role", inner => new Role(inner));

        public IAzTask OpenTask(string bstrTaskName, object varReserved = null) => new AzTask(place.Open(nameof(OpenTask), "task", bstrTaskName, varReserved));
        public IAzRole OpenRole(string bstrRoleName, object varReserved = null) => new Role(place.Open(nameof(OpenRole), "role", bstrRoleName, varReserved));
        public IAzRoleAssignment OpenRoleAssignment(string bstrRoleAssignmentName) => new Role(place.Open(nameof(OpenRoleAssignment), "role", bstrRoleAssignmentName));

        public IAzRoleDefinition OpenRoleDefinition(string bstrRoleDefinitionName)
        {
            var task = place.Open(nameof(OpenRoleDefinition), "task", bstrRoleDefinitionName);
            return task.Old != null || AzTask.DefinesRole(task.Item) ? new AzTask(task) : throw Errors.Com(Errors.NotFound, $"the task \"{task.Name}\" is no role definition");
        }

        public IAzApplicationGroup OpenApplicationGroup(string bstrGroupName, object varReserved = null) => new Role(place.Create(nameof(OpenApplicationGroup), "assign", bstrGroupName, varReserved));
        public IAzApplicationGroup CreateApplicationGroup(string bstrGroupName, object varReserved = null) => new Role(place.Create(nameof(CreateApplicationGroup), "add group", bstrGroupName, varReserved));
        public IAzTask CreateTask(string bstrTaskName, object varReserved = null) => new AzTask(place.Create(nameof(CreateTask), "add task", bstrTaskName, varReserved));
        public IAzRole CreateRole(string bstrRoleName, object varReserved = null) => new Role(place.Create(nameof(CreateRole), "add role", bstrRoleName, varReserved));
        public IAzRoleDefinition CreateRoleDefinition(string bstrRoleDefinitionName) => new AzTask(place.Create(nameof(CreateRoleDefinition), "add task", bstrRoleDefinitionName));
        public IAzRoleAssignment CreateRoleAssignment(string bstrRoleAssignmentName) => new Role(place.Create(nameof(CreateRoleAssignment), "add role", bstrRoleAssignmentName));

        public void DeleteApplicationGroup(string bstrGroupName, object varReserved = null) => place.Edit(nameof(DeleteApplicationGroup), "remove", bstrGroupName, varReserved);
        public void DeleteTask(string bstrTaskName, object varReserved = null) => place.Edit(nameof(DeleteTask), "remove", bstrTaskName, varReserved);
        public void DeleteRole(string bstrRoleName, object varReserved = null) => place.Edit(nameof(DeleteRole), "remove", bstrRoleName, varReserved);
        public void DeleteRoleDefinition(string bstrRoleDefinitionName) => place.Edit(nameof(DeleteRoleDefinition), "remove", bstrRoleDefinitionName);
        public void DeleteRoleAssignment(string bstrRoleAssignmentName) => place.Edit(nameof(DeleteRoleAssignment), "remove", bstrRoleAssignmentName);
    }

    public sealed class Scope : Container, IAzScope2
    {
        internal Scope(Place place) : base(place) => this.place.Scope = place.Name;
    }

    public sealed class Application : Container, IAzApplication3
    {
        internal Application(Place place) : base(place) => this.place.Application = place.Name;

        public IAzScopes Scopes => place.All(nameof(Scopes), "scope", inner => new Scope(inner));
        public IAzOperations Operations => place.All(nameof(Operations), "operation", inner => new Operation(inner), () => place.Session.Operations(place.Resource));

        // Whether rules run is the server's setting. To leave them on when told otherwise could grant.
        public bool BizRulesEnabled
        {
            get => Get(nameof(BizRulesEnabled), () => true);
            set
            {
                place.Old?.Set(nameof(BizRulesEnabled), value);
                if (!value && place.Old == null)
                {
                    throw Errors.Com(Errors.NotImplemented, "rules are turned off on the server, by the azman handler's rules.enabled");
                }
                if (!value)
                {
                    place.Session.Reporter.Unsupported(place.Resource, "BizRulesEnabled is set to false");
                }
            }
        }

        public IAzScope OpenScope(string bstrScopeName, object varReserved = null) => new Scope(place.Open(nameof(OpenScope), "scope", bstrScopeName, varReserved));
        public IAzScope2 OpenScope2(string bstrScopeName) => new Scope(place.Open(nameof(OpenScope2), "scope", bstrScopeName));

        public bool ScopeExists(string bstrScopeName)
        {
            try
            {
                return place.Old != null ? (bool)place.Old.Call(nameof(ScopeExists), bstrScopeName) : OpenScope2(bstrScopeName) != null;
            }
            catch (COMException e) when (e.ErrorCode == Errors.NotFound && place.Old == null)
            {
                return false;
            }
        }

        public IAzOperation OpenOperation(string bstrOperationName, object varReserved = null) => new Operation(place.Old != null
            ? place.Open(nameof(OpenOperation), "operation", bstrOperationName, varReserved)
            : place.Holding(place.Session.Operation(place.Resource, bstrOperationName), null));

        public IAzClientContext InitializeClientContextFromToken(ulong ullTokenHandle, object varReserved = null) =>
            Context(() => Subject.FromToken(ullTokenHandle), nameof(InitializeClientContextFromToken), ullTokenHandle, varReserved);

        public IAzClientContext2 InitializeClientContextFromToken2(uint ulTokenHandleLowPart, uint ulTokenHandleHighPart, object varReserved = null) =>
            Context(() => Subject.FromToken((ulong)ulTokenHandleHighPart << 32 | ulTokenHandleLowPart), nameof(InitializeClientContextFromToken2), ulTokenHandleLowPart, ulTokenHandleHighPart, varReserved);

        public IAzClientContext InitializeClientContextFromName(string ClientName, string DomainName = null, object varReserved = null) =>
            Context(() => Subject.FromName(ClientName, string.IsNullOrEmpty(DomainName) ? Domain : DomainName), nameof(InitializeClientContextFromName), ClientName, DomainName, varReserved);

        public IAzClientContext InitializeClientContextFromStringSid(string SidString, int lOptions, object varReserved = null) =>
            Context(() => Subject.FromSid(SidString, (lOptions & (int)tagAZ_PROP_CONSTANTS.AZ_CLIENT_CONTEXT_SKIP_GROUP) != 0), nameof(InitializeClientContextFromStringSid), SidString, lOptions, varReserved);

        // The label is not sent as the subject, where the server would look it up as a name.
        public IAzClientContext2 InitializeClientContext2(string IdentifyingString, object varReserved = null) =>
            Context(() => Subject.Empty, nameof(InitializeClientContext2), IdentifyingString, varReserved);

        public IAzClientContext InitializeClientContextFromIdentity(IIdentity identity)
        {
            if (place.Old == null)
            {
                return Context(() => Subject.FromIdentity(identity, Domain), null);
            }
            return identity?.IsAuthenticated != true ? InitializeClientContext2("anonymous", null) :
                Subject.HandleOf(identity) is ulong handle ? InitializeClientContextFromToken(handle, null) : InitializeClientContextFromName(identity.Name, null, null);
        }

        public IAzScope CreateScope(string bstrScopeName, object varReserved = null) => new Scope(place.Create(nameof(CreateScope), "add scope", bstrScopeName, varReserved));
        public IAzScope2 CreateScope2(string bstrScopeName) => new Scope(place.Create(nameof(CreateScope2), "add scope", bstrScopeName));
        public IAzOperation CreateOperation(string bstrOperationName, object varReserved = null) => new Operation(place.Create(nameof(CreateOperation), "add operation", bstrOperationName, varReserved));
        public void DeleteScope(string bstrScopeName, object varReserved = null) => place.Edit(nameof(DeleteScope), "remove", bstrScopeName, varReserved);
        public void DeleteScope2(string bstrScopeName) => place.Edit(nameof(DeleteScope2), "remove", bstrScopeName);
        public void DeleteOperation(string bstrOperationName, object varReserved = null) => place.Edit(nameof(DeleteOperation), "remove", bstrOperationName, varReserved);

        string Domain => place.Session.Settings["Domain"];

        ClientContext Context(Func<Subject> subject, string member, params object[] args) => place.ManageOnly && place.Old == null
            ? throw Errors.Com(Errors.InvalidState, "the store was opened only to be managed")
            : new ClientContext(place.Session, place.Application, subject, place.Old == null ? (Func<object>)null : () => place.Old.Call(member, args));
    }
}
