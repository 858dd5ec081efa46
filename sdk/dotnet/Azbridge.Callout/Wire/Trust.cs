using System.Linq;
using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Azbridge.Wire
{
    static class Trust
    {
        // Mono reports a certificate for another host as a fault of the chain, which cannot be told from an unknown root.
        public static readonly bool OnMono = System.Type.GetType("Mono.Runtime") != null;

        // Judges a server's certificate by some roots, in place of the system's.
        public static bool Accepts(X509Certificate2Collection roots, X509Certificate2 certificate, X509Chain presented, SslPolicyErrors errors, X509RevocationMode revocation) =>
            !OnMono && (errors & ~SslPolicyErrors.RemoteCertificateChainErrors) == 0 && ChainsTo(roots, certificate, presented, revocation);

        // X509ChainPolicy.CustomTrustStore would be shorter, but .NET Framework lacks it.
        static bool ChainsTo(X509Certificate2Collection roots, X509Certificate2 certificate, X509Chain presented, X509RevocationMode revocation)
        {
            using (var chain = new X509Chain())
            {
                chain.ChainPolicy.RevocationMode = revocation;
                chain.ChainPolicy.VerificationFlags = X509VerificationFlags.AllowUnknownCertificateAuthority;
                chain.ChainPolicy.ApplicationPolicy.Add(new Oid("1.3.6.1.5.5.7.3.1")); // server authentication
                chain.ChainPolicy.ExtraStore.AddRange(roots);
                chain.ChainPolicy.ExtraStore.AddRange(presented.ChainPolicy.ExtraStore);
                if (!chain.Build(certificate) || chain.ChainStatus.Any(status => status.Status != X509ChainStatusFlags.UntrustedRoot))
                {
                    return false;
                }
                var top = chain.ChainElements[chain.ChainElements.Count - 1].Certificate.RawData;
                return roots.Cast<X509Certificate2>().Any(root => root.RawData.SequenceEqual(top));
            }
        }
    }
}
