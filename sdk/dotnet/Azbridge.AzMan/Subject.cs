using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using System.Security.Claims;
using System.Security.Principal;
using System.Text.RegularExpressions;
using Azbridge.Wire;

namespace Azbridge.AzMan
{
    // Whom a context is about: a name for the server to look up, or SIDs on the application's word.
    sealed class Subject
    {
        string name = "";
        string[] token, denyOnly;
        bool skipsQueries;

        // DOMAIN\name, if the context was made from that.
        public string LogonName => name.Contains("\\") ? name : null;

        public static Subject Empty => new Subject { token = new string[0] };

        public static Subject FromName(string name, string domain)
        {
            // The server would take "<SID=…>" for that account, and the name may have come from a user.
            if (string.IsNullOrWhiteSpace(name) || name.StartsWith("<", StringComparison.Ordinal))
            {
                throw new ArgumentException("azbridge: that is not the name of a user", nameof(name));
            }
            var bare = name.IndexOfAny(new[] { '\\', '@' }) < 0;
            return new Subject { name = bare && !string.IsNullOrEmpty(domain) ? domain + "\\" + name : name };
        }

        public static Subject FromSid(string sid, bool alone)
        {
            RequireSids(new[] { sid });
            return alone ? new Subject { name = sid, token = new[] { sid }, skipsQueries = true } : new Subject { name = $"<SID={sid}>" };
        }

        public static string[] RequireSids(string[] sids) => sids.All(sid => sid != null && Regex.IsMatch(sid, @"^[Ss]-1(-[0-9]+|-0x[0-9A-Fa-f]+)+\z")) ? sids :
            throw new ArgumentException("azbridge: a SID is text such as S-1-5-21-1-2-3-1001");

        // .NET Standard has WindowsIdentity only in a package, so it is found at run time.
        static Type Windows(string name) => Type.GetType($"System.Security.Principal.{name}, mscorlib", true);

        public static Subject FromToken(ulong handle)
        {
            IIdentity identity;
            try
            {
                var type = Windows("WindowsIdentity");
                identity = (IIdentity)(handle == 0 ? type.GetMethod("GetCurrent", Type.EmptyTypes).Invoke(null, null) : Activator.CreateInstance(type, new IntPtr((long)handle)));
            }
            catch (Exception e)
            {
                throw Errors.Com(Errors.NoToken, "the token cannot be read: " + e.GetBaseException().Message);
            }
            using (identity as IDisposable)
            {
                return Of(identity, null);
            }
        }

        // The handle of a WindowsIdentity's token, or null for any other identity.
        public static ulong? HandleOf(IIdentity identity) =>
            Windows("WindowsIdentity").IsInstanceOfType(identity) ? (ulong?)((IntPtr)identity.GetType().GetProperty("Token").GetValue(identity)).ToInt64() : null;

        public static Subject FromIdentity(IIdentity identity, string domain) => identity?.IsAuthenticated == true ? Of(identity, domain) : Empty;

        static Subject Of(IIdentity identity, string domain)
        {
            var claims = ((identity as ClaimsIdentity)?.Claims ?? Enumerable.Empty<Claim>()).ToLookup(claim => claim.Type, claim => claim.Value);
            if (claims[ClaimTypes.DenyOnlyPrimarySid].Any() || claims[ClaimTypes.PrimarySid].Distinct().Count() > 1)
            {
                throw Errors.Com(Errors.NoToken, "the identity has no one SID of its own that may grant");
            }
            // Every token has groups, so an identity with none does not tell them. Mono's has no SIDs at all.
            if (!claims[ClaimTypes.PrimarySid].Any() || !claims[ClaimTypes.GroupSid].Any())
            {
                return FromName(identity.Name, domain);
            }
            return new Subject
            {
                name = identity.Name ?? "",
                token = claims[ClaimTypes.PrimarySid].Concat(claims[ClaimTypes.PrimaryGroupSid]).Concat(claims[ClaimTypes.GroupSid]).Distinct().ToArray(),
                denyOnly = claims[ClaimTypes.DenyOnlySid].Concat(claims[ClaimTypes.DenyOnlyPrimaryGroupSid]).ToArray(),
            };
        }

        // The name that this machine has for a SID, or else the SID.
        public static string NameOf(string sid)
        {
            try
            {
                var id = Activator.CreateInstance(Windows("SecurityIdentifier"), sid);
                return id.GetType().GetMethod("Translate").Invoke(id, new object[] { Windows("NTAccount") }).ToString();
            }
            catch (Exception e) when (e is TargetInvocationException || e is TypeLoadException)
            {
                return sid;
            }
        }

        // Starts a question about the subject. A server that would not read the resource must refuse to answer it.
        public Inquiry Ask(string resource, params string[] actions)
        {
            var parameters = new Dictionary<string, object> { ["azman.from_resource"] = true };
            if (token != null)
            {
                parameters["azman.token"] = token;
            }
            if (denyOnly?.Length > 0)
            {
                parameters["azman.deny_only"] = denyOnly;
            }
            if (skipsQueries)
            {
                parameters["azman.skip_queries"] = true;
            }
            return new Inquiry { Subject = name, Resource = resource, Actions = actions, Parameters = parameters };
        }
    }
}
