"""Write an azbridge handler as one function, marked with decider, guard or enricher.

"No" is a verdict. To say "could not tell", raise: whatever else the function returns or
raises makes the answer Indeterminate. azbridge.testing has a fake host.
"""

from ._errors import BadSetting, CannotTell, HostError, NoSuchEntry, NotConfigured
from ._escape import escape_dn, escape_filter, escape_query, escape_segment
from ._file import File
from ._host import Entry, Host, Log, Response
from ._plugin import Plugin, decider, enricher, guard
from ._request import Action, Caller, Request, Resource, Subject
from ._settings import NoSettings
from ._value import Value
from ._verdict import Attributes, Effect, Verdict, abstain, deny, permit

__all__ = [
    "Action", "Attributes", "BadSetting", "Caller", "CannotTell", "Effect", "Entry", "File", "Host", "HostError",
    "Log", "NoSettings", "NoSuchEntry", "NotConfigured", "Plugin", "Request", "Resource", "Response", "Subject",
    "Value", "Verdict", "abstain", "decider", "deny", "enricher", "escape_dn", "escape_filter", "escape_query",
    "escape_segment", "guard", "permit",
]
