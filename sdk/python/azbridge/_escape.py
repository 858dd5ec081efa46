"""Keeps a name a name when it goes into a filter, a DN or a URL."""

import re
import urllib.parse

from ._errors import CannotTell
from ._wire import to_bytes

# "%" is among them so that an escaped value can be part of a pattern.
_IN_FILTER = re.compile(rb"[^\x20-\x7e]|[()*\\%]|\A | \Z")
_IN_DN = re.compile(rb'[^\x21-\x7e]|["#+,;<=>\\]')


def _hex(unsafe: re.Pattern[bytes], value: str | bytes) -> str:
    return unsafe.sub(lambda match: b"\\%02x" % match[0][0], value if isinstance(value, bytes) else to_bytes(value)).decode()


def escape_filter(value: str | bytes) -> str:
    """Escapes a value in an LDAP filter. Host.search does it for each %s."""
    return _hex(_IN_FILTER, value)


def escape_dn(value: str) -> str:
    """Escapes a value in a DN: base=f"uid={escape_dn(name)},ou=people,dc=example"."""
    return _hex(_IN_DN, value)


def escape_query(value: str) -> str:
    """Escapes a name or a value in a URL's query, or in a form."""
    return urllib.parse.quote(to_bytes(value), safe="")


def escape_segment(value: str) -> str:
    """Escapes one segment of a URL's path. It raises for "", "." and "..", which name another path however they are spelt."""
    if value in ("", ".", ".."):
        raise CannotTell(f"{value!r} cannot be a segment of a URL")
    return escape_query(value)
