"""What the host does for a handler."""

import json
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

from ._errors import DEADLINE, NOT_GRANTED, CannotTell, HostError, host_error, printable
from ._escape import escape_filter
from ._file import File
from ._value import Value, read_values, texts, write_params
from ._wire import Message, decode, encode, to_bytes, to_text

# It sends a HostCall, and returns the HostReply or raises TimeoutError after so many seconds.
CallHost = Callable[[bytes, float | None], bytes]

_SCOPES = {"base": 0, "one": 1, "subtree": 2}


@dataclass(frozen=True)
class Entry:
    dn: str
    attributes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By lower-case name. For a binary value's bytes, use value.encode(errors="surrogateescape")."""

    def values(self, name: str) -> tuple[str, ...]:
        """An attribute's values, or () if the entry has none. It raises if the search did not ask for them.

        It also raises if the server may have answered under another name, such as "cn" for "commonName".
        "*" leaves out attributes such as memberOf, so it never shows that an entry has none.
        """
        if name.lower() not in self.attributes:
            raise CannotTell(f'the search did not ask for the attribute "{name}", or the server has another name for it')
        return tuple(self.attributes[name.lower()])


@dataclass(frozen=True)
class Response:
    status: int
    body: bytes = b""
    headers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By lower-case name."""

    def text(self) -> str:
        """The body, which must be UTF-8."""
        return self.body.decode("utf-8-sig")

    def json(self) -> Any:
        """The body as JSON. A repeated key is refused, since readers differ on which one counts."""
        return json.loads(self.text(), object_pairs_hook=_unique, parse_constant=_not_json)


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(members := dict(pairs)) < len(pairs):
        raise CannotTell("the JSON has a repeated key")
    return members


def _not_json(word: str) -> NoReturn:
    raise CannotTell(f"{word} is not JSON")


def _entry(entry: Message, asked: set[str]) -> Entry:
    found = read_fields(entry.get("attributes", ()))
    # Values under a name that was not asked for may be those of one that seems to have none.
    none: dict[str, tuple[str, ...]] = dict.fromkeys(asked, ()) if found.keys() <= asked else {}
    return Entry(entry.get("dn", ""), none | found)


def read_fields(fields: Sequence[Message]) -> dict[str, tuple[str, ...]]:
    return {f.get("name", "").lower(): tuple(map(to_text, f.get("values", ()))) for f in fields}


class Log:
    """The server's log, under the handler's name."""

    def __init__(self, call_host: CallHost, level: int) -> None:
        self._call_host, self._level = call_host, level

    def debug(self, message: str, /, **fields: object) -> None:
        self._write(-4, message, fields)

    def info(self, message: str, /, **fields: object) -> None:
        self._write(0, message, fields)

    def warning(self, message: str, /, **fields: object) -> None:
        self._write(4, message, fields)

    def error(self, message: str, /, **fields: object) -> None:
        self._write(8, message, fields)

    def _write(self, level: int, message: str, fields: Mapping[str, object]) -> None:
        if level >= self._level:
            pairs = [{"name": name, "value": printable(str(value))} for name, value in fields.items()]
            line = {"level": level, "message": printable(str(message)), "fields": pairs}
            self._call_host(encode("HostCall", {"log": line}), None)  # a line about a missed deadline must get out


class Line:
    """One call's way to the host, which carries its deadline."""

    def __init__(self, call_host: CallHost, deadline: float) -> None:
        self._call_host, self._deadline = call_host, deadline
        self._earlier: dict[bytes, bytes] = {}
        self._latest: dict[bytes, bytes] = {}
        self.closed = self.asked_about_paths = False

    def time_left(self) -> float:
        if self.closed:
            raise CannotTell("this host belongs to a call that has ended: use the one that the function is given")
        if (left := self._deadline - time.monotonic()) <= 0:
            raise host_error("the deadline has passed", DEADLINE)
        return left

    def next_action(self) -> None:
        """What earlier actions asked is not asked again, so that all of a request's actions see the same facts."""
        self._earlier |= self._latest
        self._latest = {}

    def ask(self, method: str, argument: object) -> Message:
        left, call = self.time_left(), encode("HostCall", {method: argument})
        data = self._earlier.get(call)
        if data is None:
            try:
                data = self._call_host(encode("HostCall", {"timeout_us": max(int(left * 1e6), 1)}) + call, left)
            except TimeoutError:
                raise host_error(f"the deadline passed during the call for {method}", DEADLINE) from None
            self._latest[call] = data
        reply = decode("HostReply", data)
        if "error" in reply:
            raise host_error(reply["error"].get("message", "the host failed"), reply["error"].get("cause", 0))
        return reply


class Host:
    """Reaches what the handler's entry in the config gives it, within the deadline of the call in hand.

    Every failure raises HostError.
    """

    def __init__(self, line: Line, opening: Message, needs: Collection[str], log: Log) -> None:
        self._line, self._opening, self._needs = line, opening, needs
        self.log = log

    def time_left(self) -> float:
        """Seconds until the deadline, for work that does not go through the host."""
        return self._line.time_left()

    def file(self, name: str) -> File:
        """One of the entry's files. Only the function given as config may ask."""
        file = self._line.ask("file", name)["file"]
        return File(file.get("name", ""), file.get("data", b""))

    def secret(self, name: str) -> str:
        return to_text(self._line.ask("secret", name).get("secret", b""))

    def canonical(self, name: str) -> str:
        """Spells a subject's name as Subject.canonical does. An empty name is refused, since it would match the anonymous subject."""
        if not name:
            raise CannotTell('"" is no subject\'s name')
        # Only a DN has another spelling, and a call costs far more than the rest of reading a line.
        return str(self._line.ask("canonical", name)["canonical"]) if "=" in name else name

    def canonical_resource(self, name: str) -> str:
        """Spells a resource's name as Resource.canonical does on this site. It fails for a URL that no request can name."""
        self._line.asked_about_paths = True
        return str(self._line.ask("resource", name).get("resource", ""))

    def exact_paths(self) -> tuple[str, ...]:
        """The hosts whose paths keep their case and characters. A name may start with "*.".

        A site that has some warns of a plugin that reads the resource, unless it calls this or canonical_resource as it opens.
        """
        self._line.asked_about_paths = True
        return tuple(self._opening.get("exact_paths", ()))

    def search(self, pattern: str, *values: str | bytes, attributes: Sequence[str] = (), base: str | None = None,
               scope: Literal["base", "one", "subtree"] = "subtree", directory: str | None = None) -> list[Entry]:
        """All the entries that match a filter, in which each %s is a value, escaped: search("(uid=%s)", name).

        By default it searches the whole of the only directory that is granted.
        """
        granted = self._granted("ldap", "directories", directory)
        first, *rest = pattern.split("%s")
        if not pattern or len(rest) != len(values):
            raise ValueError(f"the filter {pattern!r} is empty, or does not have one %s for each value")
        reply = self._line.ask("search", {
            "directory": granted["name"],
            "base": granted.get("suffix", "") if base is None else base,
            "scope": _SCOPES[scope],
            "filter": first + "".join(escape_filter(value) + after for value, after in zip(values, rest)),
            "attributes": texts("attributes", attributes),
        })
        return [_entry(entry, {name.lower() for name in attributes}) for entry in reply.get("entries", ())]

    def http(self, url: str, *, method: str = "GET", headers: Mapping[str, str] | None = None, body: bytes = b"",
             expect: Collection[int] = (200,)) -> Response:
        """A response whose status is expected. If 404 is an answer, pass expect=(200, 404)."""
        self._need("http")
        header = [{"name": name, "values": [to_bytes(value)]} for name, value in (headers or {}).items()]
        reply = self._line.ask("http", {"method": method, "url": url, "header": header, "body": body})["http"]
        if reply.get("status") not in expect:  # the URL is left out, since it may hold a key
            raise HostError(f"the HTTP server answered with the status {reply.get('status')}")
        return Response(reply["status"], reply.get("body", b""), read_fields(reply.get("header", ())))

    def sql(self, query: str, args: Mapping[str, Value] | None = None, *, database: str | None = None) -> list[tuple[Value, ...]]:
        """All the rows of one SELECT, with @name for an argument and IN (@name) for a list."""
        name = self._granted("sql", "databases", database)["name"]
        reply = self._line.ask("sql", {"database": name, "text": query, "args": write_params(args or {})})
        return [read_values(row) for row in reply["sql"].get("rows", ())]

    def _need(self, grant: str) -> None:
        # The marks of rests_on follow from needs, so no query may go unlisted.
        if grant not in self._needs:
            raise CannotTell(f'the handler uses {grant}, so its needs must list "{grant}"')

    def _granted(self, grant: str, plural: str, name: str | None) -> Message:
        self._need(grant)
        found: list[Message] = [each for each in self._opening.get(plural, ()) if name in (None, each["name"])]
        if len(found) > 1:
            raise HostError(f"several {plural} are granted, so the handler must name one")
        if not found:
            raise host_error(f"{name or grant!r} is not granted: list it under grants.{grant}", NOT_GRANTED)
        return found[0]
