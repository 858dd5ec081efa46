<%@ WebHandler Language="C#" Class="Audit" %>
public class Audit : System.Web.IHttpHandler
{
    public bool IsReusable { get { return true; } }

    public void ProcessRequest(System.Web.HttpContext context) { context.Response.Write("welcome"); }
}
