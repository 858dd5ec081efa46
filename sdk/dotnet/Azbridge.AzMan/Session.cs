using System;
using System.Collections.Concurrent;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Azbridge.Wire;

namespace Azbridge.AzMan
{
    // All that the stores opened with one URL share. Applications open a store for each check, so it lives
    // as long as the process. It remembers no decision and no role.
    sealed class Session
    {
        // The most actions that the server takes in one query.
        public const int MaxActions = 256;

        const int OperationsLifeMilliseconds = 10000;

        static readonly ConcurrentDictionary<string, Session> Open = new ConcurrentDictionary<string, Session>();

        readonly Servers servers;
        readonly Transport transport;
        readonly ConcurrentDictionary<string, Item> applications = new ConcurrentDictionary<string, Item>();
        readonly ConcurrentDictionary<string, Tuple<Item[], int>> operations = new ConcurrentDictionary<string, Tuple<Item[], int>>();

        public readonly Settings Settings;

        // Null unless AzMan answers too.
        public readonly Reporter Reporter;

        Session(string url)
        {
            Settings = new Settings(url);
            servers = new Servers(Settings.Servers, Settings.Timeout, TimeSpan.FromMinutes(5));
            transport = new Transport(new Credentials(Settings));
            Reporter = Settings.AzMan == null ? null : new Reporter(inquiry => Send(inquiry, true)[0]);
        }

        public static Session For(string url)
        {
            try
            {
                return Open.GetOrAdd(url ?? "", key => new Session(key));
            }
            catch (ArgumentException e)
            {
                throw Errors.Com(Errors.InvalidName, e.Message);
            }
        }

        // The resource that names an application, or a scope of it.
        public static string Resource(string application, string scope = null) => "azman:" + WithScope(application, scope);

        public static string WithScope(string name, string scope) =>
            name.Replace("%", "%25").Replace("/", "%2F") + (string.IsNullOrEmpty(scope) ? "" : "/" + scope);

        Ruling[] Send(Inquiry inquiry, bool anyReply) => servers.AskAsync(inquiry, transport.Post, anyReply, CancellationToken.None).GetAwaiter().GetResult();

        // Each ruling is a plain Permit or Deny, or else it throws.
        public Ruling[] Decide(Inquiry inquiry) => Checked(Send(inquiry, false), null);

        // The whole list, or else it throws.
        public Item[] List(Inquiry query, string opening = null) => ItemsOf(Checked(Send(query, false), opening));

#if NET
        public async Task<Ruling[]> DecideAsync(Inquiry inquiry) =>
            Checked(await servers.AskAsync(inquiry, transport.PostAsync, false, CancellationToken.None).ConfigureAwait(false), null);
#endif

        static Ruling[] Checked(Ruling[] rulings, string opening)
        {
            foreach (var ruling in rulings)
            {
                Errors.Check(ruling, opening);
            }
            return rulings;
        }

        // An empty list in place of a refused one would tell the application that a person is not in "Suspended".
        public static Item[] ItemsOf(Ruling[] answer) =>
            answer[0].Decision == Ruling.Permit ? answer[0].Items : throw Errors.Com(Errors.Refused, "the list is refused: " + answer[0].Reason);

        public static Inquiry Query(string resource, string name) => new Inquiry { Resource = resource, Namespace = Names.Query, Actions = new[] { name } };

        // The things of a kind, such as "role", that a resource has.
        public Item[] All(string resource, string kind) => List(Query(resource, $"all-{kind}s"));

        public Item One(string resource, string kind, string name)
        {
            var found = List(Query(resource, $"all-{kind}s:{name ?? throw new ArgumentNullException(nameof(name))}"), kind);
            return found.Length == 1 ? found[0] : throw Errors.Com(Errors.Refused, $"the server's routes or chain give this caller no one {kind} \"{name}\"");
        }

        // AzMan ignores the case of an application's name, and a resource must have the store's.
        public Item Application(string name) => applications.GetOrAdd(name ?? throw new ArgumentNullException(nameof(name)), _ =>
        {
            try
            {
                return One(Resource(name), "application", name);
            }
            catch (System.Runtime.InteropServices.COMException e) when (e.ErrorCode != Errors.Unavailable)
            {
                var other = Send(Query(Resource(""), "all-applications:" + name), false)[0];
                if (other.Decision == Ruling.Permit && other.Items.Length == 1)
                {
                    return other.Items[0];
                }
                if (other.Decision == Ruling.Indeterminate && e.ErrorCode == Errors.NotFound)
                {
                    Errors.Check(other);
                }
                throw;
            }
        });

        // Applications look an operation's id up before each check, so these are kept for a short time.
        public Item[] Operations(string resource)
        {
            if (!operations.TryGetValue(resource, out var known) || (uint)(Environment.TickCount - known.Item2) > OperationsLifeMilliseconds)
            {
                var asked = Environment.TickCount;
                operations[resource] = known = Tuple.Create(All(resource, "operation"), asked);
            }
            return known.Item1;
        }

        public Item Operation(string resource, string name)
        {
            var same = Operations(resource).Where(item => string.Equals(item.Name, name, StringComparison.OrdinalIgnoreCase)).ToList();
            return same.Count == 1 ? same[0] : One(resource, "operation", name);
        }

        public void Forget() => operations.Clear();
    }
}
