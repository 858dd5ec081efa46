<%@ Application Language="C#" %>
<script runat="server">
    // Stands in for Windows authentication.
    void Application_AuthenticateRequest(object sender, EventArgs e)
    {
        var identity = new System.Security.Principal.GenericIdentity(Request.Headers["X-User"] ?? "");
        Context.User = new System.Security.Principal.GenericPrincipal(identity, null);
    }
</script>
