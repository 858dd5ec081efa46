using System;
using System.Collections.Generic;

// The SAML exchange that both libraries share. Each compiles it in, so nothing here may be public.
namespace Azbridge.Wire
{
    // One SAML query.
    sealed class Inquiry
    {
        public string Subject = "", Resource, Namespace = Names.Operation;
        public string[] Actions;
        public IDictionary<string, object> Parameters = new Dictionary<string, object>();
    }

    // What a server said of one action.
    sealed class Ruling
    {
        public const string Permit = "Permit", Deny = "Deny", Indeterminate = "Indeterminate";

        public string Decision = Indeterminate, Reason, Message, Missing;

        // The whole list, for a query that was answered.
        public Item[] Items;

        // True if no server gave a reply that could be believed.
        public bool Unanswered;

        // True if the fault is the question's, and no server was asked.
        public bool Unsendable;
    }

    // One entry of a query's list.
    sealed class Item
    {
        public string Kind, Name;
        public System.Linq.ILookup<string, string> Facts;
    }

    // A parameter that is a clock's reading, in no zone.
    struct WallTime
    {
        public DateTime Clock { get; set; }
    }

    // A parameter that is text with characters that XML cannot hold.
    struct RawText
    {
        public string Text { get; set; }
    }

    struct HttpReply
    {
        public int Status;
        public byte[] Body;
    }
}
