using System;
using System.Net.Http;
using System.Net.Http.Headers;
using System.Security.Cryptography.X509Certificates;
using System.Threading;
using System.Threading.Tasks;
using Azbridge.Wire;

namespace Azbridge.Callout
{
    /// <summary>Asks SAML 2.0 authorization servers over mutual TLS. Make one and share it: it is thread-safe.</summary>
    public sealed class CalloutClient : IDisposable
    {
        const int MaxReplyBytes = 1 << 20;

        readonly Servers servers;
        readonly HttpClient http;

        /// <exception cref="ArgumentException">The options are incomplete or unsafe.</exception>
        public CalloutClient(CalloutOptions options)
        {
            servers = new Servers(options.Servers, options.Timeout, options.ClockSkew);
            if (options.ClientCertificate?.HasPrivateKey == false)
            {
                throw new ArgumentException("The client certificate has no private key.", nameof(options));
            }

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
                    Trust.Accepts(roots, certificate, presented, errors, revocation);
            }
            http = new HttpClient(handler) { Timeout = Timeout.InfiniteTimeSpan, MaxResponseContentBufferSize = MaxReplyBytes };
        }

        /// <summary>
        /// Asks the servers in turn until one says Permit or Deny. Every failure, cancellation
        /// included, is an Indeterminate answer and not an exception.
        /// </summary>
        public async Task<Answer> AskAsync(Question question, CancellationToken cancellation = default)
        {
            var inquiry = new Inquiry { Subject = question.Subject, Resource = question.Resource, Actions = new[] { question.Action }, Parameters = question.Parameters };
            var rulings = await servers.AskAsync(inquiry, (url, body, limit) => PostAsync(url, body, limit, cancellation), false, cancellation).ConfigureAwait(false);
            return new Answer((Decision)Enum.Parse(typeof(Decision), rulings[0].Decision), rulings[0].Reason);
        }

        async Task<HttpReply> PostAsync(Uri url, byte[] body, TimeSpan limit, CancellationToken cancellation)
        {
            using (var deadline = CancellationTokenSource.CreateLinkedTokenSource(cancellation))
            using (var request = new HttpRequestMessage(HttpMethod.Post, url))
            {
                deadline.CancelAfter(limit);
                request.Content = new ByteArrayContent(body);
                request.Content.Headers.ContentType = new MediaTypeHeaderValue("text/xml");
                request.Headers.Add("SOAPAction", Names.SoapAction);
                using (var response = await http.SendAsync(request, deadline.Token).ConfigureAwait(false))
                {
                    return new HttpReply { Status = (int)response.StatusCode, Body = await response.Content.ReadAsByteArrayAsync().ConfigureAwait(false) };
                }
            }
        }

        /// <summary>Closes the connections.</summary>
        public void Dispose() => http.Dispose();
    }
}
