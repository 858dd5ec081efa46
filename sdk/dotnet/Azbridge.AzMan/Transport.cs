using System;
using System.IO;
using System.Threading;
using System.Threading.Tasks;
using Azbridge.Wire;
#if NET
using System.Net.Http;
using System.Net.Http.Headers;
#else
using System.Net;
#endif

namespace Azbridge.AzMan
{
    // Posts a query. Post blocks, and returns a task that is complete, so no caller waits on another thread.
    sealed class Transport
    {
        const int MaxReplyBytes = 64 << 20;

        readonly Credentials credentials;

#if NET
        readonly HttpClient http;

        public Transport(Credentials credentials)
        {
            this.credentials = credentials;
            var handler = new SocketsHttpHandler { AllowAutoRedirect = false, UseProxy = false, UseCookies = false };
            // It would otherwise read on past the deadline, to keep the connection.
            handler.MaxResponseDrainSize = 0;
            handler.ResponseDrainTimeout = TimeSpan.Zero;
            handler.SslOptions.RemoteCertificateValidationCallback = credentials.Accepts;
            handler.SslOptions.LocalCertificateSelectionCallback = (sender, host, local, remote, issuers) => credentials.Certificate;
            http = new HttpClient(handler) { Timeout = Timeout.InfiniteTimeSpan, MaxResponseContentBufferSize = MaxReplyBytes };
        }

        public Task<HttpReply> Post(Uri url, byte[] body, TimeSpan limit) => SendAsync(url, body, limit, true);

        public Task<HttpReply> PostAsync(Uri url, byte[] body, TimeSpan limit) => SendAsync(url, body, limit, false);

        async Task<HttpReply> SendAsync(Uri url, byte[] body, TimeSpan limit, bool blocking)
        {
            credentials.LoadAuthorities();
            _ = credentials.Certificate; // a fault in it is clearer here than in the handshake
            using (var deadline = new CancellationTokenSource(limit))
            {
                try
                {
                    return await SendOnceAsync(url, body, blocking, deadline.Token).ConfigureAwait(false);
                }
                catch (HttpRequestException e) when (e.InnerException is IOException)
                {
                    // The server has closed an idle connection.
                    return await SendOnceAsync(url, body, blocking, deadline.Token).ConfigureAwait(false);
                }
            }
        }

        async Task<HttpReply> SendOnceAsync(Uri url, byte[] body, bool blocking, CancellationToken deadline)
        {
            using (var request = new HttpRequestMessage(HttpMethod.Post, url) { Content = new ByteArrayContent(body) })
            {
                request.Content.Headers.ContentType = new MediaTypeHeaderValue("text/xml");
                if (credentials.Authorization is string authorization)
                {
                    request.Headers.TryAddWithoutValidation("Authorization", authorization);
                }
                using (var response = blocking ? http.Send(request, deadline) : await http.SendAsync(request, deadline).ConfigureAwait(false))
                using (var reply = new MemoryStream())
                {
                    response.Content.ReadAsStream().CopyTo(reply); // it is in memory already
                    return new HttpReply { Status = (int)response.StatusCode, Body = reply.ToArray() };
                }
            }
        }
#else
        const int MaxConnections = 256;

        // A connection that was made with other credentials must not be used.
        readonly string group = Guid.NewGuid().ToString();

        public Transport(Credentials credentials) => this.credentials = credentials;

        // HttpClient has no blocking call here, and under Mono it sends no client certificate.
        public Task<HttpReply> Post(Uri url, byte[] body, TimeSpan limit)
        {
            credentials.LoadAuthorities();
            var clock = System.Diagnostics.Stopwatch.StartNew();
            for (var first = true; ; first = false)
            {
                try
                {
                    return Task.FromResult(Send(url, body, () => (int)Math.Max((limit - clock.Elapsed).TotalMilliseconds, 0)));
                }
                catch (Exception e) when (limit - clock.Elapsed < TimeSpan.FromMilliseconds(1) || (e as WebException)?.Status == WebExceptionStatus.Timeout)
                {
                    throw new OperationCanceledException();
                }
                catch (WebException e) when (first && MayBeStale(e.Status))
                {
                    // The server has closed an idle connection, as it does when it restarts.
                }
            }
        }

        static bool MayBeStale(WebExceptionStatus status) => status == WebExceptionStatus.KeepAliveFailure ||
            status == WebExceptionStatus.ConnectionClosed || status == WebExceptionStatus.ReceiveFailure || status == WebExceptionStatus.SendFailure;

        HttpReply Send(Uri url, byte[] body, Func<int> millisecondsLeft)
        {
            var request = WebRequest.CreateHttp(url);
            request.Method = "POST";
            request.ContentType = "text/xml";
            request.ContentLength = body.Length;
            request.Proxy = null;
            request.AllowAutoRedirect = false;
            request.ConnectionGroupName = group;
            request.ServerCertificateValidationCallback = credentials.Accepts;
            request.Timeout = request.ReadWriteTimeout = Math.Max(millisecondsLeft(), 1);
            request.ServicePoint.ConnectionLimit = MaxConnections;
            request.ServicePoint.Expect100Continue = request.ServicePoint.UseNagleAlgorithm = false;
            if (credentials.Authorization is string authorization)
            {
                request.Headers[HttpRequestHeader.Authorization] = authorization;
            }
            if (credentials.Certificate != null)
            {
                request.ClientCertificates.Add(credentials.Certificate);
            }
            // The request's own timeouts are for each step, which a server could spin out.
            using (new Timer(_ => request.Abort(), null, millisecondsLeft() + 1, Timeout.Infinite))
            {
                using (var stream = request.GetRequestStream())
                {
                    stream.Write(body, 0, body.Length);
                }
                using (var response = ResponseTo(request))
                using (var stream = response.GetResponseStream())
                using (var reply = new MemoryStream())
                {
                    var buffer = new byte[4096];
                    for (int n; (n = stream.Read(buffer, 0, buffer.Length)) > 0;)
                    {
                        reply.Write(buffer, 0, n);
                        if (reply.Length > MaxReplyBytes || millisecondsLeft() == 0)
                        {
                            request.Abort();
                            throw new InvalidDataException($"the reply is larger than {MaxReplyBytes >> 20} MiB");
                        }
                    }
                    return new HttpReply { Status = (int)response.StatusCode, Body = reply.ToArray() };
                }
            }
        }

        static HttpWebResponse ResponseTo(HttpWebRequest request)
        {
            try
            {
                return (HttpWebResponse)request.GetResponse();
            }
            catch (WebException e) when (e.Response is HttpWebResponse refusal)
            {
                return refusal;
            }
        }
#endif
    }
}
