#if NETFRAMEWORK
using System;
using System.Collections.Specialized;
using System.Configuration;
using System.Configuration.Provider;
using System.Globalization;
using System.Linq;
using System.Runtime.InteropServices;
using System.Security.Principal;
using System.Web;
using System.Web.Hosting;
using System.Web.Security;

namespace Azbridge.AzMan
{
    // Takes the place of System.Web's provider of this name, with the same attributes.
    public class AuthorizationStoreRoleProvider : RoleProvider
    {
        readonly object opening = new object();
        string url;
        AzAuthorizationStore store;
        IAzApplication application;
        DateTime refreshed;

        public override string ApplicationName { get; set; }

        public string ScopeName { get; set; }

        // In minutes. It matters only while AzMan answers: azbridge is asked each time.
        public int CacheRefreshInterval { get; private set; }

        public override void Initialize(string name, NameValueCollection config)
        {
            base.Initialize(string.IsNullOrEmpty(name) ? nameof(AuthorizationStoreRoleProvider) : name, config ?? throw new ArgumentNullException(nameof(config)));
            var known = new[] { "connectionStringName", "applicationName", "scopeName", "cacheRefreshInterval", "description" };
            // A misspelt scopeName would give the application's roles in place of the scope's.
            if (config.AllKeys.FirstOrDefault(key => !known.Contains(key)) is string unknown)
            {
                throw new ProviderException($"The role provider has no attribute \"{unknown}\"; it has {string.Join(", ", known)}.");
            }
            url = ConfigurationManager.ConnectionStrings[config["connectionStringName"] ?? ""]?.ConnectionString ??
                throw new ProviderException("The role provider's connectionStringName must name a connection string.");
            ApplicationName = string.IsNullOrEmpty(config["applicationName"]) ? HostingEnvironment.ApplicationVirtualPath ?? "/" : config["applicationName"];
            ScopeName = config["scopeName"];
            CacheRefreshInterval = int.TryParse(config["cacheRefreshInterval"] ?? "60", NumberStyles.Integer, CultureInfo.InvariantCulture, out var minutes) && minutes >= 0 ? minutes :
                throw new ProviderException("The role provider's cacheRefreshInterval must be a number of minutes.");
        }

        public override bool IsUserInRole(string username, string roleName)
        {
            roleName = RoleName(roleName);
            return GetRolesForUser(username).Contains(roleName, StringComparer.OrdinalIgnoreCase);
        }

        public override string[] GetRolesForUser(string username)
        {
            username = Plain(username, nameof(username));
            return username == "" ? new string[0] : Texts(ContextOf(username).GetRoles(ScopeName));
        }

        public override string[] GetAllRoles() => Container().Roles.Cast<IAzRole>().Select(role => role.Name).ToArray();

        public override bool RoleExists(string roleName)
        {
            var container = Container();
            try
            {
                return container.OpenRole(RoleName(roleName)) != null;
            }
            catch (COMException e) when (e.ErrorCode == Errors.NotFound)
            {
                return false;
            }
        }

        public override string[] GetUsersInRole(string roleName) => Texts(Container().OpenRole(RoleName(roleName)).MembersName);

        public override string[] FindUsersInRole(string roleName, string usernameToMatch) => throw new NotImplementedException();

        public override void CreateRole(string roleName) => Container().CreateRole(RoleName(roleName)).Submit();

        public override bool DeleteRole(string roleName, bool throwOnPopulatedRole)
        {
            if (throwOnPopulatedRole && GetUsersInRole(roleName).Length > 0)
            {
                throw new ProviderException($"The role \"{roleName}\" has members.");
            }
            var container = Container();
            container.DeleteRole(RoleName(roleName));
            container.Submit();
            return true;
        }

        public override void AddUsersToRoles(string[] usernames, string[] roleNames) => Edit(usernames, roleNames, (role, user) => role.AddMemberName(user));

        public override void RemoveUsersFromRoles(string[] usernames, string[] roleNames) => Edit(usernames, roleNames, (role, user) => role.DeleteMemberName(user));

        void Edit(string[] usernames, string[] roleNames, Action<IAzRole, string> change)
        {
            var container = Container();
            var users = usernames.Select(user => Plain(user, nameof(usernames))).ToList();
            foreach (var role in roleNames.Select(name => container.OpenRole(RoleName(name))).ToList())
            {
                users.ForEach(user => change(role, user));
                role.Submit();
            }
        }

        IAzClientContext ContextOf(string username)
        {
            if (HttpContext.Current?.User?.Identity is WindowsIdentity current && current.IsAuthenticated && string.Equals(current.Name, username, StringComparison.OrdinalIgnoreCase))
            {
                return Application().InitializeClientContextFromIdentity(current);
            }
            var parts = username.Split(new[] { '\\' }, 2);
            return Application().InitializeClientContextFromName(parts.Last(), parts.Length == 2 ? parts[0] : null);
        }

        // The lock is not held over a round trip, where each waiting request would add its own deadline.
        IAzApplication Application()
        {
            AzAuthorizationStore current;
            lock (opening)
            {
                if (store == null)
                {
                    var fresh = new AzAuthorizationStore();
                    fresh.Initialize(0, url);
                    store = fresh;
                    refreshed = DateTime.UtcNow;
                }
                else if (DateTime.UtcNow - refreshed > TimeSpan.FromMinutes(CacheRefreshInterval))
                {
                    store.UpdateCache();
                    refreshed = DateTime.UtcNow;
                }
                current = store;
            }
            var known = application;
            return string.Equals(known?.Name, ApplicationName, StringComparison.OrdinalIgnoreCase) ? known : application = current.OpenApplication(ApplicationName);
        }

        IAzContainer Container() => string.IsNullOrEmpty(ScopeName) ? (IAzContainer)Application() : Application().OpenScope(ScopeName);

        static string[] Texts(object names) => Variants.Items(names).Cast<string>().ToArray();

        static string RoleName(string name) => Plain(name, "roleName") is string plain && plain != "" ? plain : throw new ArgumentException("The role's name is empty.", "roleName");

        static string Plain(string name, string parameter) => (name ?? throw new ArgumentNullException(parameter)).Contains(",") ?
            throw new ArgumentException("A name may not hold a comma.", parameter) : name.Trim();
    }
}
#endif
