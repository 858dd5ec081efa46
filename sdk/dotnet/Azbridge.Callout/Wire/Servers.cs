using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.IO;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;

namespace Azbridge.Wire
{
    // Equivalent servers, which are asked in turn. It is thread-safe.
    sealed class Servers
    {
        const long RestMilliseconds = 3000;

        // Sends a body, and throws OperationCanceledException once the limit has passed.
        public delegate Task<HttpReply> Post(Uri url, byte[] body, TimeSpan limit);

        sealed class Server
        {
            public Uri Url;

            // After a failure the server is asked last until this time on the clock.
            public long RestsUntil;
        }

        readonly Server[] servers;
        readonly TimeSpan timeout, skew;
        readonly Stopwatch clock = Stopwatch.StartNew();

        public Servers(ICollection<Uri> urls, TimeSpan timeout, TimeSpan skew)
        {
            if (urls.Count == 0 || timeout <= TimeSpan.Zero)
            {
                throw new ArgumentException("There must be a server and a positive timeout.");
            }
            if (urls.Any(url => url?.IsAbsoluteUri != true || url.Scheme != Uri.UriSchemeHttps && url.Scheme != Uri.UriSchemeHttp))
            {
                throw new ArgumentException("A server is a URL such as https://pdp.example.org:8443/saml.");
            }
            if (urls.Any(url => url.Scheme != Uri.UriSchemeHttps && !url.IsLoopback))
            {
                throw new ArgumentException("A server beyond loopback needs https: nothing else protects its replies.");
            }
            servers = urls.Select(url => new Server { Url = url.PathAndQuery == "/" ? new Uri(url, "/saml") : url }).ToArray();
            this.timeout = timeout;
            this.skew = skew;
        }

        // Asks until one server decides every action or, with anyReply, until one answers at all. A failure
        // is an Indeterminate ruling on each action. The task is complete on return if post's always are.
        public async Task<Ruling[]> AskAsync(Inquiry inquiry, Post post, bool anyReply, CancellationToken cancellation)
        {
            var start = clock.Elapsed;
            var order = servers.OrderBy(server => Interlocked.Read(ref server.RestsUntil) > clock.ElapsedMilliseconds).ToList();
            var causes = new List<string>();
            var failure = new Ruling { Unanswered = true };
            for (var i = 0; i < order.Count; i++)
            {
                var server = order[i];
                var share = TimeSpan.FromTicks(Math.Max((timeout - (clock.Elapsed - start)).Ticks, 0) / (order.Count - i));
                var id = "_" + Guid.NewGuid().ToString("N");
                byte[] body;
                try
                {
                    body = Query.Write(inquiry, id, DateTimeOffset.UtcNow);
                }
                catch (ArgumentException e)
                {
                    failure.Unsendable = true;
                    causes.Add("the question cannot be sent: " + e.Message);
                    break;
                }
                try
                {
                    var reply = await post(server.Url, body, share).ConfigureAwait(false);
                    if (reply.Status != 200)
                    {
                        throw new IOException($"HTTP {reply.Status} {Reply.FaultText(reply.Body)}".TrimEnd());
                    }
                    var rulings = new Reply(inquiry, id, DateTimeOffset.UtcNow, skew).Read(reply.Body);
                    var open = rulings.FirstOrDefault(ruling => ruling.Decision == Ruling.Indeterminate);
                    if (open == null || anyReply)
                    {
                        return rulings;
                    }
                    failure.Unanswered = false;
                    causes.Add($"{server.Url}: {open.Reason ?? "it could not tell; its decision log has the reason"}");
                }
                catch (OperationCanceledException) when (cancellation.IsCancellationRequested)
                {
                    causes = new List<string> { "the question was cancelled" };
                    break;
                }
                catch (Exception e)
                {
                    Interlocked.Exchange(ref server.RestsUntil, clock.ElapsedMilliseconds + RestMilliseconds);
                    causes.Add($"{server.Url}: {(e is OperationCanceledException ? "no answer in time" : e.GetBaseException().Message)}");
                }
            }
            failure.Reason = string.Join("; ", causes);
            return inquiry.Actions.Select(_ => failure).ToArray();
        }
    }
}
