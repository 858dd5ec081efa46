using System;
using System.Globalization;
using System.Linq;
using Azbridge.Wire;

namespace Azbridge.AzMan.Parts
{
    public sealed class Operation : Part, IAzOperation2
    {
        internal Operation(Place place) : base(place) { }

        public int OperationID
        {
            get => Get(nameof(OperationID), () => int.TryParse(Fact("id"), NumberStyles.None, CultureInfo.InvariantCulture, out var id) ? id :
                throw Errors.Com(Errors.InvalidOperation, $"the operation \"{Name}\" has no id"));
            set => Set(nameof(OperationID), "add operation", value);
        }
    }

    // A task or a role.
    public abstract class Grants : Part, IAzGrants
    {
        private protected Grants(Place place) : base(place) { }

        public object Operations => Get(nameof(Operations), () => Included("operations"));
        public object Tasks => Get(nameof(Tasks), () => Included("tasks"));

        public void AddOperation(string bstrProp, object varReserved = null) => place.Edit(nameof(AddOperation), "assign", bstrProp, varReserved);
        public void DeleteOperation(string bstrProp, object varReserved = null) => place.Edit(nameof(DeleteOperation), "unassign", bstrProp, varReserved);
        public void AddTask(string bstrProp, object varReserved = null) => place.Edit(nameof(AddTask), "assign", bstrProp, varReserved);
        public void DeleteTask(string bstrProp, object varReserved = null) => place.Edit(nameof(DeleteTask), "unassign", bstrProp, varReserved);

        object Included(string fact) => Fact("error") == null ? place.Item.Facts[fact].ToArray<object>() : throw Errors.Com(Errors.Failed, $"\"{Name}\": {Fact("error")}");
    }

    public sealed class AzTask : Grants, IAzTask2, IAzRoleDefinition
    {
        internal AzTask(Place place) : base(place) { }

        internal static bool DefinesRole(Item task) => task.Facts["type"].Contains("role definition");

        public int IsRoleDefinition { get => Get(nameof(IsRoleDefinition), () => DefinesRole(place.Item) ? 1 : 0); set => Set(nameof(IsRoleDefinition), "add", value); }
        public string BizRule { get => OnlyFromAzMan(nameof(BizRule)); set => Set(nameof(BizRule), "add rule", value); }
        public string BizRuleLanguage { get => OnlyFromAzMan(nameof(BizRuleLanguage)); set => Set(nameof(BizRuleLanguage), "add rule", value); }
    }

    // A role or, only while AzMan answers, an application group: their members are edited alike.
    public sealed class Role : Grants, IAzRoleAssignment, IAzApplicationGroup2
    {
        internal Role(Place place) : base(place) { }

        public object Members => Get(nameof(Members), () => Direct("sid", item => item.Name));
        public object MembersName => Get(nameof(MembersName), () => Direct("sid", item => item.Facts["subject"].FirstOrDefault() ?? Subject.NameOf(item.Name)));
        public object AppMembers => Get(nameof(AppMembers), () => Direct("group", item => item.Name));

        public void AddMember(string bstrProp, object varReserved = null) => place.Edit(nameof(AddMember), "assign", bstrProp, varReserved);
        public void DeleteMember(string bstrProp, object varReserved = null) => place.Edit(nameof(DeleteMember), "unassign", bstrProp, varReserved);
        public void AddMemberName(string bstrProp, object varReserved = null) => place.Edit(nameof(AddMemberName), "assign", bstrProp, varReserved);
        public void DeleteMemberName(string bstrProp, object varReserved = null) => place.Edit(nameof(DeleteMemberName), "unassign", bstrProp, varReserved);
        public void AddAppMember(string bstrProp, object varReserved = null) => place.Edit(nameof(AddAppMember), "assign", bstrProp, varReserved);
        public void DeleteAppMember(string bstrProp, object varReserved = null) => place.Edit(nameof(DeleteAppMember), "unassign", bstrProp, varReserved);
        public void AddNonMember(string bstrProp, object varReserved = null) => place.Edit(nameof(AddNonMember), "assign", bstrProp, varReserved);
        public void DeleteNonMember(string bstrProp, object varReserved = null) => place.Edit(nameof(DeleteNonMember), "unassign", bstrProp, varReserved);
        public void AddNonMemberName(string bstrProp, object varReserved = null) => place.Edit(nameof(AddNonMemberName), "assign", bstrProp, varReserved);
        public void DeleteNonMemberName(string bstrProp, object varReserved = null) => place.Edit(nameof(DeleteNonMemberName), "unassign", bstrProp, varReserved);
        public void AddRoleDefinition(string bstrRoleDefinition) => place.Edit(nameof(AddRoleDefinition), "assign", bstrRoleDefinition);
        public void DeleteRoleDefinition(string bstrRoleDefinition) => place.Edit(nameof(DeleteRoleDefinition), "unassign", bstrRoleDefinition);

        object Direct(string kind, Func<Item, object> name) =>
            place.Session.List(Session.Query(place.Resource, "members:" + Name), "role").Where(item => item.Kind == kind).Select(name).ToArray();
    }
}
