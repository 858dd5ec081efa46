using System;
using System.IO;
using System.Linq;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using System.Text.RegularExpressions;
using Azbridge.Wire;

namespace Azbridge.AzMan
{
    // How the application proves itself, and whom it believes. Files are read when they are first needed, so
    // that a missing one fails a question, and never a call that only AzMan has to answer.
    sealed class Credentials
    {
        const string Scheme = "Bearer ";
        const int TokenLifeMilliseconds = 5000;

        readonly Settings settings;
        volatile Tuple<string, int> token; // with the tick at which it was read
        volatile X509Certificate2 certificate;
        volatile X509Certificate2Collection roots;

        public Credentials(Settings settings) => this.settings = settings;

        // The value of the header Authorization, or null. The file is read again so that it can be rotated.
        public string Authorization
        {
            get
            {
                var known = token;
                if (known == null || (uint)(Environment.TickCount - known.Item2) > TokenLifeMilliseconds)
                {
                    var text = settings["TokenFile"] == null ? settings["Token"] : ReadToken(known?.Item1);
                    if (text != null && !Regex.IsMatch(text, @"^[ -~]+\z"))
                    {
                        throw new InvalidDataException("the token must be one line of ASCII");
                    }
                    token = known = Tuple.Create(text == null ? null : Scheme + text, Environment.TickCount);
                }
                return known.Item1;
            }
        }

        // The calling thread may be impersonating a user who cannot read the file. The server judges the last token.
        string ReadToken(string last)
        {
            try
            {
                return File.ReadAllText(settings.PathOf("TokenFile")).Trim();
            }
            catch (Exception e) when (last != null && (e is IOException || e is UnauthorizedAccessException))
            {
                return last.Substring(Scheme.Length);
            }
        }

        // Null if there is none.
        public X509Certificate2 Certificate => certificate ?? (certificate = LoadCertificate());

        X509Certificate2 LoadCertificate()
        {
            X509Certificate2 found = null;
            if (settings["Certificate"] != null)
            {
                var pfx = File.ReadAllBytes(settings.PathOf("Certificate"));
#if NET9_0_OR_GREATER
                found = X509CertificateLoader.LoadPkcs12(pfx, settings["CertificatePassword"]);
#else
                found = new X509Certificate2(pfx, settings["CertificatePassword"] ?? "");
#endif
            }
            else if (settings["Thumbprint"] != null)
            {
                // Windows' dialog puts spaces and an unseen mark into a thumbprint that is copied.
                var thumbprint = Regex.Replace(settings["Thumbprint"], "[^0-9A-Fa-f]", "").ToUpperInvariant();
                found = InStore(StoreLocation.CurrentUser, thumbprint) ?? InStore(StoreLocation.LocalMachine, thumbprint) ??
                    throw new InvalidDataException($"neither the user's nor the machine's personal store has the certificate {thumbprint}");
            }
            return found?.HasPrivateKey == false ? throw new InvalidDataException("the client certificate has no private key") : found;
        }

        static X509Certificate2 InStore(StoreLocation location, string thumbprint)
        {
            try
            {
                using (var store = new X509Store(StoreName.My, location))
                {
                    store.Open(OpenFlags.ReadOnly);
                    return store.Certificates.Cast<X509Certificate2>().FirstOrDefault(one => one.Thumbprint == thumbprint);
                }
            }
            catch (System.Security.Cryptography.CryptographicException)
            {
                return null; // the platform has no such store
            }
        }

        // Call it before a request, where a fault in the file can be told from a server that is not trusted.
        public void LoadAuthorities()
        {
            if (roots != null || settings["Authorities"] == null)
            {
                return;
            }
            if (Trust.OnMono)
            {
                throw new InvalidDataException("under Mono, Authorities would let any host's certificate pass; leave it out, and add the root with cert-sync");
            }
            var path = settings.PathOf("Authorities");
            var blocks = Regex.Matches(File.ReadAllText(path), "-----BEGIN CERTIFICATE-----([^-]*)-----END").Cast<Match>().Select(block => Convert.FromBase64String(block.Groups[1].Value));
#if NET9_0_OR_GREATER
            roots = new X509Certificate2Collection(blocks.DefaultIfEmpty(File.ReadAllBytes(path)).Select(der => X509CertificateLoader.LoadCertificate(der)).ToArray());
#else
            roots = new X509Certificate2Collection(blocks.DefaultIfEmpty(File.ReadAllBytes(path)).Select(der => new X509Certificate2(der)).ToArray());
#endif
        }

        // It is always set on a request, since an old application may have a global callback that accepts anything.
        public bool Accepts(object sender, X509Certificate presented, X509Chain chain, SslPolicyErrors errors) => settings["Authorities"] == null
            ? errors == SslPolicyErrors.None
            : presented != null && Trust.Accepts(roots, presented as X509Certificate2 ?? new X509Certificate2(presented), chain, errors, X509RevocationMode.NoCheck);
    }
}
