using System;
using System.Collections.Generic;
using System.Security.Cryptography.X509Certificates;

namespace Azbridge.Callout
{
    /// <summary>The settings of a <see cref="CalloutClient"/>, which copies them.</summary>
    public sealed class CalloutOptions
    {
        /// <summary>The SAML endpoints of equivalent servers, such as https://pdp.example.org:8443/saml, best first.</summary>
        public IList<Uri> Servers { get; } = new List<Uri>();

        /// <summary>This service's certificate, with its private key.</summary>
        public X509Certificate2 ClientCertificate { get; set; }

        /// <summary>The roots that issue the servers' certificates. If there are none, the system's are trusted.</summary>
        public X509Certificate2Collection ServerAuthorities { get; } = new X509Certificate2Collection();

        /// <summary>Whether the platform checks the servers' certificates for revocation.</summary>
        public bool CheckRevocation { get; set; }

        /// <summary>The time for one question, shared among the servers.</summary>
        public TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(5);

        /// <summary>How far a server's clock may be from this machine's.</summary>
        public TimeSpan ClockSkew { get; set; } = TimeSpan.FromMinutes(1);
    }
}
