"""A fake host, for tests that need no server and only the standard library."""

import json
import re
import time as clock
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timezone
from typing import NoReturn

from . import _names
from ._errors import BadSetting, CannotTell, HostError, NotConfigured, report
from ._guest import BASES, Guest
from ._host import Entry, Response, read_fields
from ._plugin import Plugin
from ._request import UNKNOWN, Action, Caller, Resource, Subject, covers
from ._value import Value, read_params, texts, write_params, write_time, write_value
from ._verdict import Attributes, Effect
from ._wire import Message, decode, encode, to_bytes

__all__ = ["Answer", "FakeHost", "HttpCall", "LogLine"]

_LEVELS = {-4: "debug", 0: "info", 4: "warning", 8: "error"}
_SID = re.compile(r"S-1-(\d+|0x[\da-f]+)(-\d+){0,15}", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Answer:
    effect: Effect
    """FAILED is "could not tell". An enricher that lets the request go on abstains."""
    reason: str
    message: str
    attributes: dict[str, list[str]]
    rests_on: set[str]
    """Any of "time", "params" and "query"."""

    def __bool__(self) -> NoReturn:
        raise TypeError("an answer is neither true nor false: compare its effect")


@dataclass(frozen=True)
class HttpCall:
    method: str
    url: str
    headers: Mapping[str, Sequence[str]]
    body: bytes


@dataclass(frozen=True)
class LogLine:
    level: str
    message: str
    fields: dict[str, str]


class FakeHost:
    """Opens a plugin with what its entry in a config would give it, or raises CannotTell.

    ldap has, for each directory, the entries that each filter finds, whatever the base and scope.
    http has a response for each URL, and sql a function of the query and its arguments for each
    database. Whatever they do not list is a failure, and a HostError among them is raised.
    canonical has the forms of those names that are too hard for the fake, and exact_paths is the config's.
    """

    def __init__(
        self, plugin: Plugin, settings: Mapping[str, object] | None = None, *,
        files: Mapping[str, str | bytes] | None = None,
        secrets: Mapping[str, str] | None = None,
        ldap: Mapping[str, Mapping[str, Sequence[Entry] | HostError]] | None = None,
        http: Mapping[str, Response | HostError] | None = None,
        sql: Mapping[str, Callable[[str, Mapping[str, Value]], Sequence[Sequence[Value]]]] | None = None,
        canonical: Mapping[str, str] | None = None,
        exact_paths: Sequence[str] = (),
    ) -> None:
        self.log: list[LogLine] = []
        self.http_calls: list[HttpCall] = []
        self.outage = True
        """While it is true, LDAP, HTTP and SQL fail. They do as the plugin opens, since a server must load without them."""
        self._plugin, self._guest = plugin, Guest(plugin, self._serve)
        self._files: Mapping[str, str | bytes] | None = files or {}
        self._secrets, self._canonical = secrets or {}, canonical or {}
        self._exact_paths = [name.lower().removesuffix(".") for name in texts("exact_paths", exact_paths)]
        self._ldap, self._http, self._sql = ldap or {}, http or {}, sql or {}
        for need in plugin.needs:
            if {"ldap": ldap, "http": http, "sql": sql}[need] is None:
                raise CannotTell(f"the plugin needs {need}: give the fake host {need}=")
        reply = self._call("open", {
            "config": b"" if settings is None else json.dumps(settings).encode(), "log_level": min(_LEVELS),
            "directories": [{"name": name, "suffix": "dc=example,dc=org"} for name in self._ldap],
            "databases": [{"name": name} for name in self._sql], "exact_paths": self._exact_paths,
        })
        if error := reply.get("error"):
            blamed = error.get("config")
            raise BadSetting(tuple(blamed.get("path", ())), blamed["message"]) if blamed else CannotTell(error["message"])
        self._files, self.outage = None, False

    def ask(
        self, subject: str | Subject, *, action: str | Action = "read", resource: str | Resource = "resource",
        params: Mapping[str, Value] | None = None, attributes: Attributes | None = None,
        caller: Caller = Caller(local=True), time: datetime = datetime(2026, 1, 5, 12, tzinfo=timezone.utc),
    ) -> Answer:
        """Asks one question. The subject "" is anonymous, and the default time is noon on a Monday."""
        if isinstance(subject, str):
            subject = Subject(subject, self._spell(subject), is_dn="=" in subject, anonymous=not subject)
        reads, given = self._plugin.reads + self._plugin.may_read, attributes or {}
        for name in () if UNKNOWN in reads else given.get(UNKNOWN, ()):
            if covers(reads, name) or any(read.startswith(name + ".") for read in reads):
                return Answer(Effect.FAILED, f"it reads {name}, which is not known in full for this subject", "", {}, set())
        reply = self._call("handle", {
            "subject": asdict(subject),
            "actions": [asdict(Action(action) if isinstance(action, str) else action)],
            "resource": asdict(_names.resource(resource, self._exact_paths) if isinstance(resource, str) else resource),
            "caller": {"name": caller.name, "local": caller.local}, "via": caller.via,
            "time": write_time(time if time.tzinfo else time.replace(tzinfo=timezone.utc)),
            "params": write_params(params or {}),
            "attributes": [{"name": name, "values": texts(name, values)} for name, values in given.items() if covers(reads, name)],
        })
        if "error" in reply:
            return Answer(Effect.FAILED, reply["error"]["message"], "", {}, set())
        (verdict,) = reply["result"].get("verdicts", [{"effect": Effect.ABSTAIN.value}])
        written = {a["name"]: a["values"] for a in reply["result"].get("attributes", ()) if "values" in a}
        for value in written.get("subject.sids", ()):
            if not _SID.fullmatch(value.strip()):
                return Answer(Effect.FAILED, f"the handler wrote subject.sids: {value!r} is not a SID", "", {}, set())
        return Answer(
            Effect(verdict["effect"]), verdict.get("reason", ""), verdict.get("message", ""), written,
            {name for name, bit in BASES.items() if verdict.get("rests_on", 0) & bit},
        )

    def _call(self, method: str, argument: Message) -> Message:
        return decode("Reply", self._guest.serve(encode("Call", {method: argument}), clock.monotonic()))

    def _spell(self, name: str) -> str:
        return self._canonical[name] if name in self._canonical else _names.subject(name)

    def _serve(self, data: bytes, _timeout: float | None) -> bytes:
        try:
            return encode("HostReply", self._answer(decode("HostCall", data)))
        except HostError as error:
            return encode("HostReply", {"error": report(error)})

    def _answer(self, call: Message) -> Message:
        if line := call.get("log"):
            self.log.append(LogLine(_LEVELS[line["level"]], line["message"], {f["name"]: f["value"] for f in line.get("fields", ())}))
            return {}
        if "canonical" in call:
            return {"canonical": self._spell(call["canonical"])}
        if (name := call.get("resource")) is not None:
            return {"resource": self._canonical.get(name) or _names.resource(name, self._exact_paths).canonical}
        if (name := call.get("secret")) is not None:
            if name not in self._secrets:
                raise NotConfigured(f"secrets.{name} is not configured")
            return {"secret": to_bytes(self._secrets[name])}
        if (name := call.get("file")) is not None:
            if self._files is None:
                raise HostError(f"files.{name}: a handler can read its files only while it opens")
            if (content := self._files.get(name)) is None:
                raise NotConfigured(f"files.{name} is not configured")
            return {"file": {"name": name, "data": content if isinstance(content, bytes) else to_bytes(content)}}
        if self.outage:
            raise HostError("the fake host's LDAP, HTTP and SQL are down")
        if query := call.get("sql"):
            rows = self._sql[query["database"]](query["text"], read_params(query.get("args", ())))
            return {"sql": {"rows": [write_value(tuple(row))["list"] for row in rows]}}
        return self._search(call["search"]) if "search" in call else self._fetch(call["http"])

    def _search(self, search: Message) -> Message:
        found = self._ldap[search["directory"]].get(search["filter"], HostError(f"the fake host has no answer for {search['filter']}"))
        if isinstance(found, HostError):
            raise found
        asked = {name.lower() for name in search.get("attributes", ())}
        return {"entries": [
            {"dn": entry.dn, "attributes": _fields({n: v for n, v in entry.attributes.items() if asked & {n.lower(), "*"}})}
            for entry in found
        ]}

    def _fetch(self, request: Message) -> Message:
        headers = read_fields(request.get("header", ()))
        if not re.fullmatch(r"https?://[^\x00-\x20/][^\x00-\x1f\x7f]*", request["url"], re.IGNORECASE):
            raise HostError("bad HTTP request: the URL is not http or https, or has a control character")
        if any(re.search(r"[\x00-\x08\x0a-\x1f\x7f]", value) for values in headers.values() for value in values):
            raise HostError("bad HTTP request: a header has a control character")
        self.http_calls.append(HttpCall(request["method"], request["url"], headers, request["body"]))
        response = self._http.get(request["url"], HostError(f"the fake host has no answer for {request['url']}"))
        if isinstance(response, HostError):
            raise response
        return {"http": {"status": response.status, "header": _fields(response.headers), "body": response.body}}


def _fields(fields: Mapping[str, Sequence[str]]) -> list[Message]:
    return [{"name": name, "values": [to_bytes(value) for value in texts(name, values)]} for name, values in fields.items()]
