using System.Runtime.InteropServices;
using Azbridge.Wire;

namespace Azbridge.AzMan
{
    // Callers tell AzMan's failures apart by their codes.
    static class Errors
    {
        public const int NotImplemented = unchecked((int)0x80004001), Failed = unchecked((int)0x80004005),
            FileNotFound = unchecked((int)0x80070002), InvalidHandle = unchecked((int)0x80070006), InvalidName = unchecked((int)0x8007007B),
            ScopeNotFound = unchecked((int)0x8007013E), NoToken = unchecked((int)0x800703F0), NotFound = unchecked((int)0x80070490),
            NoneMapped = unchecked((int)0x80070534), Unavailable = unchecked((int)0x800706BA), Refused = unchecked((int)0x800704EC),
            InvalidOperation = unchecked((int)0x800710DD), InvalidState = unchecked((int)0x8007139F);

        public static COMException Com(int code, string message) => new COMException("azbridge: " + message, code);

        // Throws unless a ruling is a plain yes or no. opening is the kind of thing that the caller asked to open, if any.
        public static void Check(Ruling ruling, string opening = null)
        {
            if (ruling.Decision == Ruling.Indeterminate)
            {
                throw Com(ruling.Unanswered && !ruling.Unsendable ? Unavailable : Failed, "could not tell: " + ruling.Reason);
            }
            if (ruling.Missing != null)
            {
                throw Com(ruling.Missing == opening ? NotFound : CodeFor(ruling.Missing), ruling.Reason ?? $"the {ruling.Missing} is not known");
            }
        }

        static int CodeFor(string missing)
        {
            switch (missing)
            {
                case "application": return FileNotFound;
                case "scope": return ScopeNotFound;
                case "operation": return InvalidOperation;
                case "subject": return NoneMapped;
                default: return NotFound;
            }
        }
    }
}
