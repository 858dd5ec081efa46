using System;
using System.Collections.Concurrent;
using System.Collections.Generic;
using System.Diagnostics;
using System.Linq;
using System.Threading;
using Azbridge.Wire;

namespace Azbridge.AzMan
{
    // Tells azbridge what AzMan has answered. Nothing that happens here reaches the application: a report
    // that cannot be sent is counted, and the count goes with the next one.
    sealed class Reporter
    {
        const int MaxWaiting = 1000, Senders = 4, ExitMilliseconds = 1000, MaxLately = 10000, LatelyMilliseconds = 60000;

        readonly BlockingCollection<Inquiry> waiting = new BlockingCollection<Inquiry>(MaxWaiting);
        readonly Func<Inquiry, Ruling> send;
        readonly HashSet<string> lately = new HashSet<string>();
        readonly Stopwatch sinceCleared = Stopwatch.StartNew();
        int started, unsent, skipped;
        volatile bool failing;

        public Reporter(Func<Inquiry, Ruling> send) => this.send = send;

        // Returns what AzMan returns, or throws what it throws. question makes the same question for azbridge, and
        // outcome turns AzMan's answer into a decision for each of its actions or, for a query, into its list.
        public T Both<T>(Func<T> azman, Func<Inquiry> question, Func<T, IEnumerable<string>> outcome)
        {
            var answer = IfItThrows(azman, question);
            Add(question, () => outcome(answer));
            return answer;
        }

        public T IfItThrows<T>(Func<T> azman, Func<Inquiry> question)
        {
            try
            {
                return azman();
            }
            catch (Exception)
            {
                Add(question, null);
                throw;
            }
        }

        // Applications open the same parts of the policy for each check, and one report a minute of each is enough.
        public bool IsDue(string question)
        {
            lock (lately)
            {
                if (lately.Count == MaxLately || sinceCleared.ElapsedMilliseconds > LatelyMilliseconds)
                {
                    lately.Clear();
                    sinceCleared.Restart();
                }
                return lately.Add(question);
            }
        }

        // outcome is null if AzMan threw. question may give null, for nothing to report.
        public void Add(Func<Inquiry> question, Func<IEnumerable<string>> outcome)
        {
            try
            {
                if (!(question() is Inquiry whole))
                {
                    return;
                }
                var decisions = whole.Actions.Select(_ => outcome == null ? Ruling.Indeterminate : Ruling.Permit).ToArray();
                if (outcome != null && whole.Namespace == Names.Query)
                {
                    whole.Parameters["azbridge.old_items"] = outcome().ToArray();
                }
                else if (outcome != null)
                {
                    decisions = outcome().ToArray();
                }
                for (var from = 0; from < whole.Actions.Length; from += Session.MaxActions)
                {
                    var part = whole.Part(from, Session.MaxActions);
                    part.Parameters["azbridge.old"] = decisions.Skip(from).Take(Session.MaxActions).ToArray();
                    Enqueue(part);
                }
            }
            catch (Exception e)
            {
                if (outcome != null) // otherwise both would throw
                {
                    Unsupported(Session.Resource(""), e.Message);
                }
            }
        }

        // Reports a call that AzMan has taken and that azbridge would not, with the method that made it.
        public void Unsupported(string resource, string what)
        {
            const int longest = 240; // in characters, of which the server takes 256 at least
            var text = Inquiries.Writable(what, longest).Replace('\r', ' ').Replace('\n', ' ');
            if (IsDue(resource + "\n" + text))
            {
                var caller = new StackTrace().GetFrames()?.Select(frame => frame.GetMethod()).FirstOrDefault(method => method?.DeclaringType?.Assembly != typeof(Reporter).Assembly);
                var report = Session.Query(resource, "unsupported:" + text).Audited(caller == null ? null : $"{caller.DeclaringType}.{caller.Name}");
                report.Parameters["azbridge.old"] = Ruling.Permit;
                report.Parameters["azbridge.old_items"] = new string[0];
                Enqueue(report);
            }
        }

        void Enqueue(Inquiry report)
        {
            if (Interlocked.Exchange(ref started, 1) == 0)
            {
                // The threads outlive this request, and must keep neither its principal nor its impersonation.
                using (ExecutionContext.IsFlowSuppressed() ? null : (IDisposable)ExecutionContext.SuppressFlow())
                {
                    for (var i = 0; i < Senders; i++)
                    {
                        new Thread(SendAll) { IsBackground = true, Name = "azbridge reports" }.Start();
                    }
                }
                // IIS recycles an application by unloading its domain.
                EventHandler finish = (sender, e) => SpinWait.SpinUntil(() => failing || Volatile.Read(ref unsent) == 0, ExitMilliseconds);
                AppDomain.CurrentDomain.ProcessExit += finish;
                AppDomain.CurrentDomain.DomainUnload += finish;
            }
            Interlocked.Increment(ref unsent);
            if (!waiting.TryAdd(report))
            {
                Interlocked.Decrement(ref unsent);
                Interlocked.Increment(ref skipped);
            }
        }

        void SendAll()
        {
            foreach (var report in waiting.GetConsumingEnumerable())
            {
                var earlier = Interlocked.Exchange(ref skipped, 0);
                report.Parameters["azbridge.skipped"] = earlier;
                try
                {
                    var ruling = send(report);
                    if (ruling.Unsendable)
                    {
                        Interlocked.Add(ref skipped, earlier);
                        Unsupported(Session.Resource(""), ruling.Reason);
                    }
                    else if (ruling.Unanswered)
                    {
                        Skip(earlier + 1, ruling.Reason);
                    }
                    failing = ruling.Unanswered && !ruling.Unsendable;
                }
                catch (Exception e) // on this thread it would end the process
                {
                    Skip(earlier + 1, e.Message);
                }
                Interlocked.Decrement(ref unsent);
            }
        }

        void Skip(int count, string cause)
        {
            if (Interlocked.Add(ref skipped, count) > 1 && failing)
            {
                return; // one line for an outage is enough
            }
            try
            {
                Trace.TraceWarning("azbridge: AzMan's answer was not reported: {0}", cause);
            }
            catch (Exception)
            {
                // A listener's fault is not the check's.
            }
        }
    }
}
