using System;
using System.Collections.Generic;
using System.Linq;
using System.Threading.Tasks;
using Azbridge.Wire;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Infrastructure;
using Microsoft.Extensions.DependencyInjection;

namespace Azbridge.AzMan.AspNetCore
{
    /// <summary>Sets ASP.NET Core's authorization up to ask azbridge.</summary>
    public static class AzManAuthorization
    {
        /// <summary>Has <c>[Authorize(Roles = …)]</c> and <see cref="AzManOperation"/> answered from one application of the store.</summary>
        /// <param name="services">The site's services.</param>
        /// <param name="storeUrl">What <see cref="AzAuthorizationStore.Initialize"/> takes, such as the site's connection string.</param>
        /// <param name="application">The application's name, spelt as in the store.</param>
        /// <param name="scope">The scope for checks whose <see cref="AzManResource"/> names none.</param>
        public static IServiceCollection AddAzManAuthorization(this IServiceCollection services, string storeUrl, string application, string scope = null) =>
            services.AddAuthorization().AddSingleton<IAuthorizationHandler>(new AzManAuthorizationHandler(storeUrl, application, scope));

        /// <summary>Adds an <see cref="AzManOperation"/> to a policy.</summary>
        public static AuthorizationPolicyBuilder RequireAzManOperation(this AuthorizationPolicyBuilder policy, string name) => policy.AddRequirements(new AzManOperation(name));
    }

    /// <summary>Requires that the user is granted an operation.</summary>
    public sealed class AzManOperation : IAuthorizationRequirement
    {
        /// <param name="name">The operation's name.</param>
        public AzManOperation(string name) => Name = name ?? throw new ArgumentNullException(nameof(name));

        /// <summary>The operation's name.</summary>
        public string Name { get; }
    }

    /// <summary>What to pass as the resource of one check that needs a scope or a rule's parameters.</summary>
    public sealed class AzManResource
    {
        /// <summary>The scope: "" is the application's level, and null the handler's own.</summary>
        public string Scope { get; set; }

        /// <summary>The check's name in the decision log.</summary>
        public string AuditName { get; set; }

        /// <summary>The values that rules read.</summary>
        public IDictionary<string, object> Parameters { get; } = new Dictionary<string, object>();

        /// <summary>After the check, the text that a rule has left.</summary>
        public string BusinessRuleString { get; internal set; } = "";
    }

    /// <summary>Meets the requirements that azbridge grants. If azbridge cannot tell, it throws, so the request fails and is not merely forbidden.</summary>
    public sealed class AzManAuthorizationHandler : IAuthorizationHandler
    {
        readonly Session session;
        readonly string application, scope;

        /// <summary>See <see cref="AzManAuthorization.AddAzManAuthorization"/>.</summary>
        public AzManAuthorizationHandler(string storeUrl, string application, string scope = null)
        {
            session = Session.For(storeUrl);
            this.application = application ?? throw new ArgumentNullException(nameof(application));
            this.scope = scope;
            if (session.Reporter != null)
            {
                throw new ArgumentException("This handler asks only azbridge, so the connection string may not have AzMan.", nameof(storeUrl));
            }
        }

        /// <inheritdoc/>
        public async Task HandleAsync(AuthorizationHandlerContext context)
        {
            var operations = context.PendingRequirements.OfType<AzManOperation>().ToList();
            var roles = context.PendingRequirements.OfType<RolesAuthorizationRequirement>().ToList();
            if (context.User?.Identity?.IsAuthenticated != true || operations.Count + roles.Count == 0)
            {
                return;
            }
            var resource = context.Resource as AzManResource ?? new AzManResource();
            var subject = Subject.FromIdentity(context.User.Identity, session.Settings["Domain"]);
            Task<Ruling[]> AskAsync(string space, params string[] actions)
            {
                var inquiry = subject.Ask(Session.Resource(application, resource.Scope ?? scope), actions).Audited(resource.AuditName);
                inquiry.Namespace = space;
                Variants.AddTo(inquiry, resource.Parameters);
                return session.DecideAsync(inquiry);
            }
            if (roles.Count > 0)
            {
                var held = Session.ItemsOf(await AskAsync(Names.Query, "roles").ConfigureAwait(false)).Select(role => role.Name);
                roles.Where(wanted => wanted.AllowedRoles.Intersect(held, StringComparer.OrdinalIgnoreCase).Any()).ToList().ForEach(context.Succeed);
            }
            if (operations.Count > 0)
            {
                resource.BusinessRuleString = "";
                var rulings = await AskAsync(Names.Operation, operations.Select(operation => "operation:" + operation.Name).ToArray()).ConfigureAwait(false);
                resource.BusinessRuleString = rulings.LastOrDefault(ruling => ruling.Message != null)?.Message ?? "";
                operations.Where((_, i) => rulings[i].Decision == Ruling.Permit).ToList().ForEach(context.Succeed);
            }
        }
    }
}
