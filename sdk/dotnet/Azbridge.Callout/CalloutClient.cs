using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Linq;
using System.Net;
using System.Net.Http;
using System.Net.Http.Headers;
using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Threading;
using System.Threading.Tasks;

namespace Azbridge.Callout
{
    /// <summary>Asks SAML 2.0 authorization servers over mutual TLS. Make one and share it: it is thread-safe.</summary>
    public sealed class CalloutClient : IDisposable
    {
        const int MaxReplyBytes = 1 << 20;
        const long RestMilliseconds = 3000;

        sealed class Server
        {
            public Uri Url;

            // After a failure the server is asked last until this time on the client's clock.
            public long RestsUntil;
        }

        readonly Server[] servers;
        readonly HttpClient http;
        readonly TimeSpan timeout, skew;
        readonly Stopwatch clock = Stopwatch.StartNew();

        /// <exception cref="ArgumentException">The options are incomplete or unsafe.</exception>
        public CalloutClient(CalloutOptions options)
        {
            if (options.Servers.Count == 0 || options.Timeout <= TimeSpan.Zero)
            {
                throw new ArgumentException("There must be a server and a positive timeout.", nameof(options));
            }
            if (options.Servers.Any(url => url?.IsAbsoluteUri != true || url.Scheme != Uri.UriSchemeHttps && url.Scheme != Uri.UriSchemeHttp))
            {
                throw new ArgumentException("A server is a URL such as https://pdp.example.org:8443/saml.", nameof(options));
            }
            if (options.Servers.Any(url => url.Scheme != Uri.UriSchemeHttps && !url.IsLoopback))
            {
                throw new ArgumentException("A server beyond loopback needs https: nothing else protects its replies.", nameof(options));
            }
            if (options.ClientCertificate?.HasPrivateKey == false)
            {
                throw new ArgumentException("The client certificate has no private key.", nameof(options));
            }
            servers = options.Servers.Select(url => new Server { Url = url.PathAndQuery == "/" ? new Uri(url, "/saml") : url }).ToArray();
            timeout = options.Timeout;
            skew = options.ClockSkew;

            var handler = new HttpClientHandler
            {
                AllowAutoRedirect = false,
                UseProxy = false,
                UseCookies = false,
                CheckCertificateRevocationList = options.CheckRevocation,
            };
            if (options.ClientCertificate != null)
            {
                handler.ClientCertificates.Add(options.ClientCertificate);
            }
            if (options.ServerAuthorities.Count > 0)
            {
                var roots = new X509Certificate2Collection(options.ServerAuthorities);
                var revocation = options.CheckRevocation ? X509RevocationMode.Online : X509RevocationMode.NoCheck;
                handler.ServerCertificateCustomValidationCallback = (_, certificate, presented, errors) =>
                    (errors & ~SslPolicyErrors.RemoteCertificateChainErrors) == 0 && ChainsTo(roots, certificate, presented, revocation);
            }
            http = new HttpClient(handler) { Timeout = Timeout.InfiniteTimeSpan, MaxResponseContentBufferSize = MaxReplyBytes };
        }

        /// <summary>
        /// Asks the servers in turn until one says Permit or Deny. Every failure, cancellation
        /// included, is an Indeterminate answer and not an exception.
        /// </summary>
        public async Task<Answer> AskAsync(Question question, CancellationToken cancellation = default)
        {
            var start = clock.Elapsed;
            var order = servers.OrderBy(server => Interlocked.Read(ref server.RestsUntil) > clock.ElapsedMilliseconds).ToList();
            var causes = new List<string>();
            for (var i = 0; i < order.Count; i++)
            {
                var server = order[i];
                var share = TimeSpan.FromTicks(Math.Max((timeout - (clock.Elapsed - start)).Ticks, 0) / (order.Count - i));
                try
                {
                    var answer = await AskAsync(server.Url, question, share, cancellation).ConfigureAwait(false);
                    if (answer.Decision != Decision.Indeterminate)
                    {
                        return answer;
                    }
                    causes.Add($"{server.Url}: {answer.Reason}");
                }
                catch (OperationCanceledException) when (cancellation.IsCancellationRequested)
                {
                    return new Answer(Decision.Indeterminate, "the question was cancelled");
                }
                catch (ArgumentException e)
                {
                    return new Answer(Decision.Indeterminate, "the question cannot be sent: " + e.Message);
                }
                catch (Exception e)
                {
                    Interlocked.Exchange(ref server.RestsUntil, clock.ElapsedMilliseconds + RestMilliseconds);
                    causes.Add($"{server.Url}: {(e is OperationCanceledException ? "no answer in time" : e.GetBaseException().Message)}");
                }
            }
            return new Answer(Decision.Indeterminate, string.Join("; ", causes));
        }

        async Task<Answer> AskAsync(Uri url, Question question, TimeSpan limit, CancellationToken cancellation)
        {
            var id = "_" + Guid.NewGuid().ToString("N");
            using (var deadline = CancellationTokenSource.CreateLinkedTokenSource(cancellation))
            using (var request = new HttpRequestMessage(HttpMethod.Post, url))
            {
                deadline.CancelAfter(limit);
                request.Content = new ByteArrayContent(Query.Write(question, id, DateTimeOffset.UtcNow));
                request.Content.Headers.ContentType = new MediaTypeHeaderValue("text/xml");
                request.Headers.Add("SOAPAction", "\"http://www.oasis-open.org/committees/security\"");
                using (var response = await http.SendAsync(request, deadline.Token).ConfigureAwait(false))
                {
                    var body = await response.Content.ReadAsByteArrayAsync().ConfigureAwait(false);
                    if (response.StatusCode != HttpStatusCode.OK)
                    {
                        throw new HttpRequestException($"HTTP {(int)response.StatusCode} {Reply.FaultText(body)}".TrimEnd());
                    }
                    return new Reply(question, id, DateTimeOffset.UtcNow, skew).Read(body);
                }
            }
        }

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

        /// <summary>Closes the connections.</summary>
        public void Dispose() => http.Dispose();
    }
}
