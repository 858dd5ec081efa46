"""The fake host's canonical forms. It knows the plain cases, and refuses to guess at the others."""

import re
from collections.abc import Sequence

from ._request import Resource

_PART = re.compile(r"(?:CN|OU|O|C|L|ST|DC|UID)=\w[\w .@'-]*", re.ASCII | re.IGNORECASE)
_SEGMENT = r"[\w-]+(?:\.[\w-]+)*"
_URL = re.compile(rf"https?://((?:[a-z0-9]+(?:-[a-z0-9]+)*\.)*[a-z]+)(?::\d{{1,4}})?((?:/{_SEGMENT})*)/?", re.ASCII | re.IGNORECASE)


def subject(name: str) -> str:
    if "=" not in name:
        return name
    parts = name[1:].split("/")[::-1] if name.startswith("/") else re.split(", ?", name)
    if not all(map(_PART.fullmatch, parts)):
        raise ValueError(f"the fake host cannot work out the canonical form of {name!r}: give it canonical={{name: form}}")
    return ",".join(" ".join(part.lower().split()) for part in parts)


def resource(name: str, exact_paths: Sequence[str] = ()) -> Resource:
    if ":" not in name or re.fullmatch(r"(?!https?:)\w+:(?!//).*", name, re.IGNORECASE):
        return Resource(name, name)
    if "xn--" in name.lower() or not (url := _URL.fullmatch(name)):
        raise ValueError(f"the fake host cannot work out the canonical form of {name!r}: ask with a Resource, and for the plugin's own data give canonical={{name: form}}")
    host = url[1].lower()
    exact = any(host == pattern or pattern.startswith("*.") and host.endswith(pattern[1:]) for pattern in exact_paths)
    path = url[2] if exact else url[2].lower()
    return Resource(name, f"https://{host}{path}", host, tuple(path.split("/")[1:]))
