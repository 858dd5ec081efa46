using System.Security.Claims;
using System.Text.Encodings.Web;
using System.Threading.Tasks;
using Azbridge.AzMan.AspNetCore;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

// The pages of ../Site, on ASP.NET Core.
static class Program
{
    static void Main(string[] args)
    {
        var builder = WebApplication.CreateBuilder(args);
        builder.Services.AddAuthentication("header").AddScheme<AuthenticationSchemeOptions, HeaderLogin>("header", null);
        builder.Services.AddAzManAuthorization(builder.Configuration.GetConnectionString("AzMan"), "Expenses");
        var site = builder.Build();
        site.MapGet("/audit/page.ashx", context => context.Response.WriteAsync("welcome")).RequireAuthorization(new AuthorizeAttribute { Roles = "Nobody,auditor" });
        site.MapGet("/read", context => context.Response.WriteAsync("welcome")).RequireAuthorization(policy => policy.RequireAzManOperation("Read"));
        site.MapGet("/submit", async context =>
        {
            var claim = new AzManResource { AuditName = "a claim", Parameters = { ["Amount"] = decimal.Parse(context.Request.Query["amount"]) } };
            var result = await context.RequestServices.GetRequiredService<IAuthorizationService>().AuthorizeAsync(context.User, claim, new AzManOperation("Submit"));
            context.Response.StatusCode = result.Succeeded ? 200 : 403;
            await context.Response.WriteAsync(claim.BusinessRuleString);
        });
        site.Run();
    }
}

// Stands in for Windows authentication.
sealed class HeaderLogin : AuthenticationHandler<AuthenticationSchemeOptions>
{
    public HeaderLogin(IOptionsMonitor<AuthenticationSchemeOptions> options, ILoggerFactory log, UrlEncoder encoder) : base(options, log, encoder) { }

    protected override Task<AuthenticateResult> HandleAuthenticateAsync() => Task.FromResult(!Request.Headers.TryGetValue("X-User", out var name)
        ? AuthenticateResult.NoResult()
        : AuthenticateResult.Success(new AuthenticationTicket(new ClaimsPrincipal(new ClaimsIdentity(new[] { new Claim(ClaimTypes.Name, name) }, "header")), "header")));
}
