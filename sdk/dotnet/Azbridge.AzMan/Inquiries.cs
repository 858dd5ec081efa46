using System.Collections.Generic;
using System.Linq;
using System.Text.RegularExpressions;
using Azbridge.Wire;

namespace Azbridge.AzMan
{
    static class Inquiries
    {
        const int MaxAuditName = 1024;

        // What XML cannot carry, and a surrogate without its partner.
        static readonly Regex Unwritable = new Regex(@"[\x00-\x08\x0B\x0C\x0E-\x1F\uFFFE\uFFFF]|[\uD800-\uDBFF](?![\uDC00-\uDFFF])|(?<![\uD800-\uDBFF])[\uDC00-\uDFFF]");

        public static bool IsWritable(string text) => !Unwritable.IsMatch(text);

        // For text that only people read.
        public static string Writable(string text, int most) => Unwritable.Replace(text.Length > most ? text.Substring(0, most) : text, "\uFFFD");

        // Adds the name for the decision log. It plays no part in the answer, so it must never keep one from being given.
        public static Inquiry Audited(this Inquiry inquiry, string name)
        {
            if (!string.IsNullOrEmpty(name))
            {
                inquiry.Parameters["azbridge.audit"] = Writable(name, MaxAuditName);
            }
            return inquiry;
        }

        // The same question about some of its actions.
        public static Inquiry Part(this Inquiry whole, int from, int most) => new Inquiry
        {
            Subject = whole.Subject,
            Resource = whole.Resource,
            Namespace = whole.Namespace,
            Actions = whole.Actions.Skip(from).Take(most).ToArray(),
            Parameters = new Dictionary<string, object>(whole.Parameters),
        };
    }
}
