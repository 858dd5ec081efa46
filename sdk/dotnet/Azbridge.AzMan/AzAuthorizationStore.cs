using System;
using System.Globalization;
using Azbridge.AzMan.Parts;

namespace Azbridge.AzMan
{
    // The interop assembly has both names, and callers construct either.
    public class AzAuthorizationStoreClass : AzAuthorizationStore { }

    public class AzAuthorizationStore : IAzAuthorizationStore3
    {
        Place opened;

        Place Place => opened.Session != null ? opened : throw Errors.Com(Errors.InvalidState, "call Initialize first");

        public int Writable => Convert.ToInt32(Place.Old?.Get(nameof(Writable)) ?? 0, CultureInfo.InvariantCulture);

        public IAzApplications Applications => Place.All(nameof(Applications), "application", inner => new Application(inner));

        // It contacts no azbridge server.
        public void Initialize(int lFlags, string bstrPolicyURL, object varReserved = null)
        {
            var place = new Place { Session = Session.For(bstrPolicyURL), ManageOnly = (lFlags & (int)tagAZ_PROP_CONSTANTS.AZ_AZSTORE_FLAG_MANAGE_STORE_ONLY) != 0 };
            if (place.Session.Settings.AzMan is string oldUrl)
            {
                place.Old = Late.NewStore(place.Session.Settings["AzManType"]);
                place.Old.Call(nameof(Initialize), lFlags, oldUrl, varReserved);
            }
            if ((lFlags & (int)tagAZ_PROP_CONSTANTS.AZ_AZSTORE_FLAG_CREATE) != 0)
            {
                place.Edit(nameof(Initialize), "init", old => null);
            }
            opened = place;
        }

        // Checks always see the server's policy. This only drops the operations' ids, and costs no round trip.
        public void UpdateCache(object varReserved = null)
        {
            Place.Old?.Call(nameof(UpdateCache), new[] { varReserved });
            Place.Session.Forget();
        }

        public bool IsUpdateNeeded() => (bool)(Place.Old?.Call(nameof(IsUpdateNeeded)) ?? false);

        public IAzApplication OpenApplication(string bstrApplicationName, object varReserved = null) => Open(nameof(OpenApplication), bstrApplicationName, varReserved);

        public IAzApplication2 OpenApplication2(string bstrApplicationName, object varReserved = null) => Open(nameof(OpenApplication2), bstrApplicationName, varReserved);

        public void CloseApplication(string bstrApplicationName, int lFlag) => Place.Old?.Call(nameof(CloseApplication), bstrApplicationName, lFlag);

        public IAzApplication CreateApplication(string bstrApplicationName, object varReserved = null) =>
            new Application(Place.Create(nameof(CreateApplication), "add application", bstrApplicationName, varReserved));

        public IAzApplication2 CreateApplication2(string bstrApplicationName, object varReserved = null) =>
            new Application(Place.Create(nameof(CreateApplication2), "add application", bstrApplicationName, varReserved));

        public IAzApplicationGroup OpenApplicationGroup(string bstrGroupName, object varReserved = null) =>
            new Role(Place.Create(nameof(OpenApplicationGroup), "assign", bstrGroupName, varReserved));

        public IAzApplicationGroup CreateApplicationGroup(string bstrGroupName, object varReserved = null) =>
            new Role(Place.Create(nameof(CreateApplicationGroup), "add group", bstrGroupName, varReserved));

        public void DeleteApplication(string bstrApplicationName, object varReserved = null) => Place.Edit(nameof(DeleteApplication), "remove", bstrApplicationName, varReserved);

        public void DeleteApplicationGroup(string bstrGroupName, object varReserved = null) => Place.Edit(nameof(DeleteApplicationGroup), "remove", bstrGroupName, varReserved);

        public void Delete(object varReserved = null) => Place.Edit(nameof(Delete), "--help", new[] { varReserved });

        public void Submit(int lFlags = 0, object varReserved = null) => Place.Edit(nameof(Submit), "--help", lFlags, varReserved);

        Application Open(string member, string name, object reserved) =>
            new Application(Place.Old != null ? Place.Open(member, "application", name, reserved) : Place.Holding(Place.Session.Application(name), null));
    }
}
