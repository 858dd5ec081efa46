<%@ WebHandler Language="C#" Class="RolesPage" %>
using System.Web;
using System.Web.Security;

public class RolesPage : IHttpHandler
{
    public bool IsReusable { get { return true; } }

    public void ProcessRequest(HttpContext context)
    {
        var provider = Roles.Providers[context.Request["provider"] ?? "AzMan"];
        string user = context.User.Identity.Name, role = context.Request["role"];
        object answer = "done";
        switch (context.Request["ask"])
        {
            case "mine": answer = string.Join(",", provider.GetRolesForUser(user)); break;
            case "in": answer = provider.IsUserInRole(user, role); break;
            case "all": answer = string.Join(",", provider.GetAllRoles()); break;
            case "exists": answer = provider.RoleExists(role); break;
            case "users": answer = string.Join(",", provider.GetUsersInRole(role)); break;
            case "create": provider.CreateRole(role); break;
            case "delete": provider.DeleteRole(role, false); break;
            case "add": provider.AddUsersToRoles(new[] { user }, new[] { role }); break;
            case "remove": provider.RemoveUsersFromRoles(new[] { user }, new[] { role }); break;
        }
        context.Response.Write("[" + answer + "]");
    }
}
