using System;
using System.IO;
using System.Net;
using System.Web;
using System.Web.Hosting;

// Serves the folder above its own through System.Web, as IIS would. Debian's xsp4 does not start.
public class Host : MarshalByRefObject
{
    static void Main(string[] args)
    {
        var site = Path.GetDirectoryName(Path.GetDirectoryName(typeof(Host).Assembly.Location));
        ((Host)ApplicationHost.CreateApplicationHost(typeof(Host), "/", site)).Serve(args[0]);
    }

    public void Serve(string address)
    {
        var listener = new HttpListener();
        listener.Prefixes.Add("http://" + address + "/");
        listener.Start();
        while (true)
        {
            HttpRuntime.ProcessRequest(new Request(listener.GetContext()));
        }
    }
}

class Request : SimpleWorkerRequest
{
    readonly HttpListenerContext context;

    public Request(HttpListenerContext context) : base(context.Request.Url.AbsolutePath.TrimStart('/'), context.Request.Url.Query.TrimStart('?'), null)
    {
        this.context = context;
    }

    public override string GetFilePath() { return context.Request.Url.AbsolutePath; }
    public override string GetPathInfo() { return ""; }
    public override string GetUriPath() { return GetFilePath(); }
    public override string[][] GetUnknownRequestHeaders() { return new[] { new[] { "X-User", context.Request.Headers["X-User"] ?? "" } }; }
    public override void SendStatus(int status, string description) { context.Response.StatusCode = status; }
    public override void SendResponseFromMemory(byte[] data, int length) { context.Response.OutputStream.Write(data, 0, length); }
    public override void EndOfRequest() { context.Response.Close(); }
}
