using System;
using System.Collections.Generic;
using System.Linq;
using System.Runtime.InteropServices;
using Azbridge.AzMan;

// An application written as AzMan's callers are. A test turns the last "using" and StoreUrl back
// into AzMan's, and compiles it against a stand-in for the interop assembly.
static class Expenses
{
    const string StoreUrl = "azbridge:AzMan";
    const int NoError = 0, ElementNotFound = unchecked((int)0x80070490);

    static int Main(string[] users)
    {
        try
        {
            AzAuthorizationStore store = new AzAuthorizationStoreClass();
            store.Initialize(0, StoreUrl, null);
            IAzApplication app = store.OpenApplication("expenses", null);
            Describe((IAzApplication3)app);
            BindLate(store);
            foreach (string user in users)
            {
                store.UpdateCache(null);
                Serve(app, user == "-" ? app.InitializeClientContextFromToken(0, 0) : app.InitializeClientContextFromName(user, "CORP", null), user);
            }
            return 0;
        }
        catch (COMException e)
        {
            Console.WriteLine("failed with {0:X8}", e.ErrorCode);
            return 1;
        }
    }

    static void Describe(IAzApplication3 app)
    {
        IAzOperations operations = app.Operations;
        for (int i = 1; i <= operations.Count; i++)
        {
            IAzOperation2 operation = (IAzOperation2)operations[i];
            Console.WriteLine("operation {0} is {1}", operation.OperationID, operation.Name);
        }
        foreach (IAzScope2 scope in app.Scopes)
        {
            Console.WriteLine("scope {0} has {1} role", scope.Name, scope.Roles.Count);
        }
        try
        {
            app.OpenRole("Chief", null);
        }
        catch (COMException e) when (e.ErrorCode == ElementNotFound)
        {
            Console.WriteLine("there is no chief");
        }
    }

    // As a script would.
    static void BindLate(dynamic store)
    {
        dynamic app = store.OpenApplication("Expenses"), context = app.InitializeClientContextFromName(@"CORP\ada");
        context.BizRuleParameters.AddParameter("Amount", 1);
        dynamic results = context.AccessCheck("late", new object[1], new object[] { app.Operations[3].OperationID });
        Console.WriteLine("late: {0} {1} {2}", results[0], context.GetRoles()[1], app.OpenRole("Auditor").Members.Length);
    }

    static void Serve(IAzApplication app, IAzClientContext context, string user)
    {
        Console.WriteLine("{0} has the roles [{1}]", user, string.Join(", ", (object[])context.GetRoles("")));

        // A task is checked through its operations, and a rule's parameters come sorted.
        object[] ids = ((object[])app.OpenTask("Submit expense", null).Operations).Select(name => (object)app.OpenOperation((string)name, null).OperationID).ToArray();
        foreach (decimal amount in new[] { 499.99m, 500m })
        {
            object[] results = (object[])context.AccessCheck("claim of " + user, new object[] { "" }, ids, new object[] { "Amount" }, new object[] { amount }, null, null, null);
            Console.WriteLine("  submit: {0} {1}", results.All(result => (int)result == NoError), context.GetBusinessRuleString());
        }

        IAzClientContext3 context3 = (IAzClientContext3)context;
        context3.BizRuleParameters.AddParameter("Amount", 10);
        var tasks = new List<string>();
        foreach (IAzTask task in context3.GetTasks(null))
        {
            tasks.Add(task.Name);
        }
        Console.WriteLine("  tasks: [{0}]", string.Join(", ", tasks));

        object cursor = null;
        do
        {
            foreach (string scope in (object[])context3.GetAssignedScopesPage(0, 1, ref cursor))
            {
                uint approve = context3.AccessCheck2("approval", scope, 2);
                Console.WriteLine("  approve in '{0}': {1}", scope, approve);
            }
        }
        while (cursor != null);
    }
}
