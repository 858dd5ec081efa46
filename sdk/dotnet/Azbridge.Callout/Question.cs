using System;
using System.Collections.Generic;

namespace Azbridge.Callout
{
    /// <summary>May this subject do this action on this resource?</summary>
    public sealed class Question
    {
        /// <param name="subject">A distinguished name or any other name. Null or empty is anonymous.</param>
        /// <param name="resource">Usually a URL. Build it from your own settings, never from a request's Host header.</param>
        /// <param name="action">The name of an operation or a task.</param>
        public Question(string subject, string resource, string action)
        {
            Subject = subject ?? "";
            Resource = resource ?? throw new ArgumentNullException(nameof(resource));
            Action = action ?? throw new ArgumentNullException(nameof(action));
        }

        /// <summary>Who wants to act.</summary>
        public string Subject { get; }

        /// <summary>What they want to act on.</summary>
        public string Resource { get; }

        /// <summary>What they want to do.</summary>
        public string Action { get; }

        /// <summary>The values that BizRules read: null, text, numbers, booleans, times, and lists of those.</summary>
        public IDictionary<string, object> Parameters { get; } = new Dictionary<string, object>();
    }

    /// <summary>What a server decided. Only Permit allows anything.</summary>
    public enum Decision
    {
        /// <summary>Nobody could tell.</summary>
        Indeterminate,

        /// <summary>No.</summary>
        Deny,

        /// <summary>Yes.</summary>
        Permit,
    }

    /// <summary>A decision and its reason.</summary>
    public sealed class Answer
    {
        internal Answer(Decision decision, string reason)
        {
            Decision = decision;
            Reason = reason ?? "";
        }

        /// <summary>The decision.</summary>
        public Decision Decision { get; }

        /// <summary>True for Permit, and for nothing else.</summary>
        public bool Permitted => Decision == Decision.Permit;

        /// <summary>The server's reason, if it gave one, or why there is no decision. It is for logs, not for users.</summary>
        public string Reason { get; }
    }
}
