using System;
using System.Collections;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;
using Azbridge.Wire;

// The classes are public for callers that bind late, as "dynamic" and Visual Basic do. They have a namespace of
// their own, so that names such as Role do not clash with an application's.
namespace Azbridge.AzMan.Parts
{
    // Where a part of the policy is, and who speaks for it: the server's item, or else AzMan's own object.
    struct Place
    {
        public Session Session;
        public string Application, Scope;
        public bool ManageOnly;
        public Item Item;
        public Late Old;

        public string Resource => Session.Resource(Application ?? "", Scope);

        public string Name => Old != null ? (string)Old.Get("Name") : Item.Name;

        public Place Holding(Item item, Late old)
        {
            var inner = this;
            inner.Item = item;
            inner.Old = old;
            return inner;
        }

        // Makes an edit in AzMan, and reports it so that it is found before the cut-over. With no AzMan it throws.
        public object Edit(string member, string command, Func<Late, object> edit)
        {
            if (Old == null)
            {
                throw Errors.Com(Errors.NotImplemented, $"{member} would edit the policy, which an application cannot do here; use \"azbridge azman {command}\"");
            }
            var result = edit(Old);
            Session.Reporter.Unsupported(Resource, member + " edits the policy");
            return result;
        }

        public object Edit(string member, string command, params object[] args) => Edit(member, command, old => old.Call(member, args));

        public Place Create(string member, string command, params object[] args) => Holding(null, new Late(Edit(member, command, args)));

        // name is the first of the member's arguments.
        public Place Open(string member, string kind, params object[] args)
        {
            var here = this;
            return Old == null ? Holding(Session.One(Resource, kind, (string)args[0]), null) : Session.Reporter.Both(
                () => here.Holding(null, new Late(here.Old.Call(member, args))), () => here.Seldom($"all-{kind}s:{args[0]}"), found => new[] { found.Name });
        }

        // kind is null if the server has no list of just these things.
        public Collection All(string member, string kind, Func<Place, Part> make, Func<Item[]> items = null)
        {
            var here = this;
            if (Old == null)
            {
                return new Collection((items?.Invoke() ?? Session.All(Resource, kind)).Select(item => make(here.Holding(item, null))));
            }
            return Session.Reporter.Both(() => new Collection(new Late(here.Old.Get(member)).Items().Select(old => make(here.Holding(null, old)))),
                () => kind == null ? null : here.Seldom($"all-{kind}s"), parts => parts.Names);
        }

        Inquiry Seldom(string query) => Session.Reporter.IsDue(Resource + "\n" + query) ? Session.Query(Resource, query) : null;
    }

    // What every part of the policy has.
    public abstract class Part : IAzObject
    {
        private protected Place place;

        private protected Part(Place place) => this.place = place;

        public string Name { get => place.Name; set => Set(nameof(Name), "add", value); }

        public string Description { get => Get(nameof(Description), () => Fact("description") ?? ""); set => Set(nameof(Description), "add", value); }

        public int Writable => Get(nameof(Writable), () => 0);

        public void Submit(int lFlags = 0, object varReserved = null) => place.Edit(nameof(Submit), "--help", lFlags, varReserved);

        private protected string Fact(string name) => place.Item.Facts[name].FirstOrDefault();

        // Late binding may give a number as another type than the interop assembly's.
        private protected T Get<T>(string member, Func<T> ours) => place.Old == null ? ours() :
            typeof(T) == typeof(object) ? (T)place.Old.Get(member) : (T)Convert.ChangeType(place.Old.Get(member), typeof(T), CultureInfo.InvariantCulture);

        private protected void Set(string member, string command, object value) => place.Edit(member, command, old => { old.Set(member, value); return null; });

        private protected string OnlyFromAzMan(string member)
        {
            var text = Get<string>(member, () => throw Errors.Com(Errors.NotImplemented, $"{member} is not given to applications; see it with \"azbridge azman show\""));
            place.Session.Reporter.Unsupported(place.Resource, member + " is read");
            return text;
        }
    }

    public sealed class Collection : IAzApplications, IAzScopes, IAzOperations, IAzTasks, IAzRoles, IAzRoleAssignments, IAzRoleDefinitions
    {
        readonly Part[] parts;

        internal Collection(IEnumerable<Part> parts) => this.parts = parts.ToArray();

        public int Count => parts.Length;

        internal IEnumerable<string> Names => parts.Select(part => part.Name);

        public object this[int Index] => Index >= 1 && Index <= parts.Length ? parts[Index - 1] :
            throw new ArgumentException($"azbridge: the index {Index} is not from 1 to {parts.Length}");

        public IEnumerator GetEnumerator() => parts.GetEnumerator();
    }
}
