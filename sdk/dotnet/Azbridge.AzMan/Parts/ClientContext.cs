using System;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;
using Azbridge.Wire;

namespace Azbridge.AzMan.Parts
{
    // Making one costs no round trip, and it remembers no answer, so it always sees today's policy.
    public sealed class ClientContext : IAzClientContext3
    {
        const int Granted = 0, AccessDenied = 5;

        readonly Session session;
        readonly string application;
        readonly Lazy<Subject> subject;
        readonly Late old; // null unless AzMan answers
        readonly RuleParameters parameters;

        // The azman.* parameters. Lock it to use it, and replace a list rather than change it.
        readonly Dictionary<string, object> added = new Dictionary<string, object>();
        List<string> oldScopes;
        string ruleString = "";

        // azman makes AzMan's context, and is null if it is not asked. If AzMan will not have the subject and
        // azbridge will, the cut-over lets somebody in, so that is reported.
        internal ClientContext(Session session, string application, Func<Subject> subject, Func<object> azman)
        {
            this.session = session;
            this.application = application;
            this.subject = new Lazy<Subject>(subject);
            parameters = new RuleParameters(() => old);
            old = azman == null ? null : new Late(session.Reporter.IfItThrows(azman, ScopesQuery));
            try
            {
                _ = this.subject.Value; // now, while a token's handle is open
            }
            catch (Exception) when (old != null)
            {
                // Each report then fails the same way, and shows as a call that is not supported.
            }
        }

        public IAzBizRuleParameters BizRuleParameters => parameters;

        public string RoleForAccessCheck
        {
            get => Property(nameof(RoleForAccessCheck), "azman.only_role");
            set => SetProperty(nameof(RoleForAccessCheck), "azman.only_role", value);
        }

        public string LDAPQueryDN
        {
            get => Property(nameof(LDAPQueryDN), "azman.query_dn");
            set => SetProperty(nameof(LDAPQueryDN), "azman.query_dn", value);
        }

        public string UserSamCompat => old != null ? (string)old.Get(nameof(UserSamCompat)) :
            subject.Value.LogonName ?? throw Errors.Com(Errors.InvalidHandle, @"the context was not made from a token or a DOMAIN\name");

        public string GetBusinessRuleString() => old != null ? (string)old.Call(nameof(GetBusinessRuleString)) : ruleString;

        // A rule that needs one of the application's own objects cannot run on the server, so the interfaces are not sent.
        public object AccessCheck(string bstrObjectName, object varScopeNames, object varOperations, object varParameterNames = null,
            object varParameterValues = null, object varInterfaceNames = null, object varInterfaceFlags = null, object varInterfaces = null)
        {
            Inquiry Question() => Check(bstrObjectName, Variants.Scope(varScopeNames), Variants.OperationIds(varOperations), Variants.Pairs(varParameterNames, varParameterValues));
            if (old == null)
            {
                return Decide(Question).Select(granted => (object)(granted ? Granted : AccessDenied)).ToArray();
            }
            return session.Reporter.Both(() => old.Call(nameof(AccessCheck), bstrObjectName, varScopeNames, varOperations, varParameterNames,
                varParameterValues, varInterfaceNames, varInterfaceFlags, varInterfaces), Question, codes => Variants.Items(codes).Select(DecisionOf));
        }

        public uint AccessCheck2(string bstrObjectName, string bstrScopeName, int lOperation)
        {
            Inquiry Question() => Check(bstrObjectName, bstrScopeName, new[] { lOperation }, parameters.Copy());
            if (old == null)
            {
                return Decide(Question)[0] ? (uint)Granted : AccessDenied;
            }
            var code = session.Reporter.Both(() => old.Call(nameof(AccessCheck2), bstrObjectName, bstrScopeName, lOperation), Question, one => new[] { DecisionOf(one) });
            return unchecked((uint)CodeOf(code));
        }

        public bool IsInRoleAssignment(string bstrScopeName, string bstrRoleName)
        {
            Inquiry Question() => Ask(bstrScopeName, parameters.Copy(), "role:" + (bstrRoleName ?? throw new ArgumentNullException(nameof(bstrRoleName))));
            return old == null ? session.Decide(Question())[0].Decision == Ruling.Permit : session.Reporter.Both(
                () => (bool)old.Call(nameof(IsInRoleAssignment), bstrScopeName, bstrRoleName), Question, held => new[] { held ? Ruling.Permit : Ruling.Deny });
        }

        public object GetRoles(string bstrScopeName = null) => ListNames(bstrScopeName, "roles", () => old.Call(nameof(GetRoles), bstrScopeName));

        public object GetGroups(string bstrScopeName, uint ulOptions)
        {
            var storeOnly = (ulOptions & (uint)tagAZ_PROP_CONSTANTS.AZ_CLIENT_CONTEXT_GET_GROUPS_STORE_LEVEL_ONLY) != 0;
            return ListNames(storeOnly ? null : bstrScopeName, storeOnly ? "store-groups" : "groups", () => old.Call(nameof(GetGroups), bstrScopeName, ulOptions));
        }

        public IAzOperations GetOperations(string bstrScopeName) => ListParts(bstrScopeName, "operations", nameof(GetOperations), place => new Operation(place));

        public IAzTasks GetTasks(string bstrScopeName) => ListParts(bstrScopeName, "tasks", nameof(GetTasks), place => new AzTask(place));

        // The cursor is the rest of the one list that the first page fetched. It is cleared only with an empty
        // page, which suits both a loop that ends on that and one that ends on an empty cursor.
        public object GetAssignedScopesPage(int lOptions, int PageSize, ref object pvarCursor)
        {
            if (old != null)
            {
                return OldScopesPage(lOptions, PageSize, ref pvarCursor);
            }
            if (PageSize <= 0 || !(pvarCursor is ArraySegment<object>) && Variants.Items(pvarCursor).Length > 0)
            {
                throw new ArgumentException("azbridge: the page size must be positive, and the cursor empty or the last page's");
            }
            var rest = pvarCursor as ArraySegment<object>? ?? new ArraySegment<object>(NamesOf(session.List(ScopesQuery())));
            var page = rest.Take(PageSize).ToArray();
            pvarCursor = page.Length == 0 ? null : (object)new ArraySegment<object>(rest.Array, rest.Offset + page.Length, rest.Count - page.Length);
            return page;
        }

        object OldScopesPage(int options, int size, ref object cursor)
        {
            var args = new[] { options, size, cursor };
            var seen = oldScopes = cursor == null ? new List<string>() : oldScopes;
            var page = session.Reporter.IfItThrows(() => old.CallWithRef(nameof(GetAssignedScopesPage), args), ScopesQuery);
            var names = Variants.Items(page).Select(name => name as string ?? "").ToList();
            seen?.AddRange(names);
            if (((cursor = args[2]) == null || names.Count == 0) && seen != null)
            {
                oldScopes = null;
                session.Reporter.Add(ScopesQuery, () => seen);
            }
            return page;
        }

        public void AddRoles(object varRoles, string bstrScopeName)
        {
            old?.Call(nameof(AddRoles), varRoles, bstrScopeName);
            Add("azman.roles", () => Variants.Texts(varRoles, "roles").Select(role => Session.WithScope(role, bstrScopeName)));
        }

        public void AddApplicationGroups(object varApplicationGroups)
        {
            old?.Call(nameof(AddApplicationGroups), varApplicationGroups);
            Add("azman.groups", () => Variants.Texts(varApplicationGroups, "groups"));
        }

        public void AddStringSids(object varStringSids)
        {
            old?.Call(nameof(AddStringSids), varStringSids);
            Add("azman.sids", () => Subject.RequireSids(Variants.Texts(varStringSids, "SIDs")));
        }

        void Add(string parameter, Func<IEnumerable<string>> values)
        {
            lock (added)
            {
                added.TryGetValue(parameter, out var before);
                try
                {
                    added[parameter] = (before as string[] ?? new string[0]).Union(values()).ToArray();
                }
                catch (ArgumentException) when (old != null)
                {
                    added[parameter] = new[] { "" }; // AzMan took it. The server will not, which shows as a difference.
                }
            }
        }

        string Property(string member, string parameter)
        {
            lock (added)
            {
                return old != null ? (string)old.Get(member) : added.TryGetValue(parameter, out var value) ? (string)value : "";
            }
        }

        void SetProperty(string member, string parameter, string value)
        {
            old?.Set(member, value);
            lock (added)
            {
                added.Remove(parameter);
                if (!string.IsNullOrEmpty(value))
                {
                    added[parameter] = value;
                }
            }
        }

        Inquiry Ask(string scope, Dictionary<string, object> ruleParameters, params string[] actions)
        {
            var inquiry = subject.Value.Ask(Session.Resource(application, scope), actions);
            Variants.AddTo(inquiry, ruleParameters);
            lock (added)
            {
                foreach (var one in added)
                {
                    inquiry.Parameters[one.Key] = one.Value;
                }
            }
            return inquiry;
        }

        Inquiry Check(string auditName, string scope, int[] operations, Dictionary<string, object> ruleParameters) =>
            Ask(scope, ruleParameters, operations.Select(id => "id:" + id.ToString(CultureInfo.InvariantCulture)).ToArray()).Audited(auditName);

        Inquiry Query(string scope, string name)
        {
            var query = Ask(scope, parameters.Copy(), name);
            query.Namespace = Names.Query;
            return query;
        }

        // The option to skip query groups that are not cached only allows a shorter list, so the whole one is given.
        Inquiry ScopesQuery() => Query(null, "scopes");

        bool[] Decide(Func<Inquiry> question)
        {
            ruleString = "";
            var whole = question();
            var rulings = new List<Ruling>();
            while (rulings.Count < whole.Actions.Length)
            {
                rulings.AddRange(session.Decide(whole.Part(rulings.Count, Session.MaxActions)));
            }
            ruleString = rulings.LastOrDefault(ruling => ruling.Message != null)?.Message ?? "";
            return rulings.Select(ruling => ruling.Decision == Ruling.Permit).ToArray();
        }

        object ListNames(string scope, string query, Func<object> azman) => old == null ? NamesOf(session.List(Query(scope, query))) :
            session.Reporter.Both(azman, () => Query(scope, query), names => Variants.Items(names).Cast<string>());

        Collection ListParts(string scope, string query, string member, Func<Place, Part> make)
        {
            var here = new Place { Session = session, Application = application, Scope = scope };
            if (old == null)
            {
                return new Collection(session.List(Query(scope, query)).Select(item => make(here.Holding(item, null))));
            }
            return session.Reporter.Both(() => new Collection(new Late(old.Call(member, scope)).Items().Select(one => make(here.Holding(null, one)))),
                () => Query(scope, query), parts => parts.Names);
        }

        static object[] NamesOf(Item[] items) => items.Select(item => (object)item.Name).ToArray();

        // Convert would take a missing code for 0.
        static long CodeOf(object code) => Convert.ToInt64(code ?? throw Errors.Com(Errors.Failed, "AzMan returned no result"), CultureInfo.InvariantCulture);

        static string DecisionOf(object code) => CodeOf(code) == Granted ? Ruling.Permit : Ruling.Deny;
    }
}
