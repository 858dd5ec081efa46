using System;
using System.Collections;
using System.Collections.Generic;
using System.Linq;
using System.Runtime.InteropServices;

// A stand-in for the interop assembly, with the shapes that the type library's importer gives: a class
// interface, flat interfaces, and [Optional] with no default. It is inferred from callers' code and
// Microsoft's documentation. Its answers are made up, for the tests of "both at once".
namespace Microsoft.Interop.Security.AzRoles
{
    public interface IAzAuthorizationStore
    {
        void Initialize([In] int lFlags, [In] string bstrPolicyURL, [In, Optional] object varReserved);
        void UpdateCache([In, Optional] object varReserved);
        IAzApplication OpenApplication([In] string bstrApplicationName, [In, Optional] object varReserved);
    }

    public interface AzAuthorizationStore : IAzAuthorizationStore { }

    public interface IAzApplication
    {
        string Name { get; }
        IAzOperations Operations { get; }
        IAzScopes Scopes { get; }
        IAzOperation OpenOperation([In] string bstrOperationName, [In, Optional] object varReserved);
        IAzTask OpenTask([In] string bstrTaskName, [In, Optional] object varReserved);
        IAzRole OpenRole([In] string bstrRoleName, [In, Optional] object varReserved);
        IAzClientContext InitializeClientContextFromToken([In] ulong ullTokenHandle, [In, Optional] object varReserved);
        IAzClientContext InitializeClientContextFromName([In] string ClientName, [In, Optional] string DomainName, [In, Optional] object varReserved);
    }

    public interface IAzApplication3 : IAzApplication { }
    public interface IAzOperations : IEnumerable { int Count { get; } object this[[In] int Index] { get; } }
    public interface IAzScopes : IEnumerable { int Count { get; } object this[[In] int Index] { get; } }
    public interface IAzTasks : IEnumerable { int Count { get; } object this[[In] int Index] { get; } }
    public interface IAzRoles : IEnumerable { int Count { get; } object this[[In] int Index] { get; } }
    public interface IAzOperation { string Name { get; } int OperationID { get; } }
    public interface IAzOperation2 : IAzOperation { }
    public interface IAzTask { string Name { get; } object Operations { get; } }
    public interface IAzRole { string Name { get; } }
    public interface IAzScope2 { string Name { get; } IAzRoles Roles { get; } }
    public interface IAzBizRuleParameters { void AddParameter([In] string bstrParameterName, [In] object varParameterValue); }

    public interface IAzClientContext
    {
        object AccessCheck([In] string bstrObjectName, [In] object varScopeNames, [In] object varOperations, [In, Optional] object varParameterNames,
            [In, Optional] object varParameterValues, [In, Optional] object varInterfaceNames, [In, Optional] object varInterfaceFlags, [In, Optional] object varInterfaces);
        string GetBusinessRuleString();
        object GetRoles([In, Optional] string bstrScopeName);
    }

    public interface IAzClientContext3 : IAzClientContext
    {
        IAzBizRuleParameters BizRuleParameters { get; }
        uint AccessCheck2([In] string bstrObjectName, [In] string bstrScopeName, [In] int lOperation);
        IAzTasks GetTasks([In] string bstrScopeName);
        object GetAssignedScopesPage([In] int lOptions, [In] int PageSize, [In, Out] ref object pvarCursor);
    }

    public class AzAuthorizationStoreClass : AzAuthorizationStore
    {
        public void Initialize(int lFlags, string bstrPolicyURL, object varReserved)
        {
            if (!bstrPolicyURL.StartsWith("msxml://"))
            {
                throw new COMException("no such store", unchecked((int)0x8007007B));
            }
        }

        public void UpdateCache(object varReserved) { }
        public IAzApplication OpenApplication(string bstrApplicationName, object varReserved) => new Anything("Expenses");
    }

    // Everybody is an Employee, who is granted the odd ids. The scope "Gone" and the user "ada" are not there.
    public class Anything : IAzApplication3, IAzOperation2, IAzTask, IAzRole, IAzClientContext3, IAzBizRuleParameters
    {
        public Anything(string name) => Name = name;

        public string Name { get; }
        public int OperationID => 1;
        public string RoleForAccessCheck { get; set; }
        public IAzOperations Operations => new Things("Submit");
        object IAzTask.Operations => new object[] { "Submit" };
        public IAzScopes Scopes => new Things();
        public IAzBizRuleParameters BizRuleParameters => this;
        public void AddParameter(string name, object value) { }
        public void AddRoles(object names, string scope) { }
        public void Submit(int flags, object reserved) { }
        public IAzOperation OpenOperation(string name, object reserved) => new Anything(name);
        public IAzTask OpenTask(string name, object reserved) => new Anything(name);
        public IAzRole OpenRole(string name, object reserved) => new Anything(name);
        public IAzRole CreateRole(string name, object reserved) => new Anything(name);
        public IAzClientContext InitializeClientContextFromToken(ulong handle, object reserved) => new Anything("token");
        public IAzClientContext InitializeClientContextFromName(string name, string domain, object reserved) =>
            name == "ada" ? throw new COMException("no such user", unchecked((int)0x80070534)) : new Anything(name);
        public string GetBusinessRuleString() => "AzMan's words";
        public object GetRoles(string scope) => new object[] { "Employee" };
        public bool IsInRoleAssignment(string scope, string role) => role == "Employee";
        public IAzTasks GetTasks(string scope) => new Things("Submit expense");

        public uint AccessCheck2(string audit, string scope, int id) =>
            scope == "Gone" ? throw new COMException("no such scope", unchecked((int)0x8007013E)) : id % 2 == 1 ? 0u : 5u;

        public object AccessCheck(string audit, object scopes, object ids, object names, object values, object a, object b, object c) =>
            ((object[])ids).Select(id => (object)(int)AccessCheck2(audit, (string)((object[])scopes)?[0], (int)id)).ToArray();

        public object GetAssignedScopesPage(int options, int size, ref object cursor)
        {
            cursor = cursor == null ? "more" : null;
            return cursor == null ? new object[0] : new object[] { "" };
        }
    }

    public class Things : IAzOperations, IAzScopes, IAzTasks
    {
        readonly List<Anything> items;

        public Things(params string[] names) => items = names.Select(name => new Anything(name)).ToList();

        public int Count => items.Count;
        public object this[int index] => items[index - 1];
        public IEnumerator GetEnumerator() => items.GetEnumerator();
    }
}
