"""Turns the host's calls into calls of the author's function, on any transport."""

import io
from collections.abc import Mapping
from datetime import tzinfo
from zoneinfo import ZoneInfo

from ._errors import CannotTell, report
from ._host import CallHost, Host, Line, Log
from ._plugin import Plugin
from ._request import Request, covers
from ._value import texts
from ._verdict import Effect, Verdict
from ._wire import Message, decode, encode

# abi.proto's Verdict.rests_on.
BASES = {"time": 1, "params": 2, "query": 4}

_ALLOWED = {
    "decide": ((Effect.PERMIT, Effect.DENY, Effect.ABSTAIN), "permit(), deny() or abstain()"),
    "guard": ((Effect.DENY, Effect.ABSTAIN), "deny() or abstain()"),
    "enrich": ((Effect.DENY,), "a dict of attributes, {} for none, or deny()"),
}
_LONGEST_US = 24 * 3600 * 10**6


class Guest:
    """One instance of a plugin. It is safe for concurrent use."""

    def __init__(self, plugin: Plugin, call_host: CallHost) -> None:
        self._plugin, self._call_host = plugin, call_host
        self._opening: Message | None = None
        self._config: object = None
        self._zones: dict[str, tzinfo] = {}

    def serve(self, call: bytes, received: float) -> bytes:
        """Answers a Call that came at a time.monotonic() with a Reply, whatever happens."""
        try:
            message = decode("Call", call)
            line = Line(self._call_host, received + min(message.get("timeout_us") or _LONGEST_US, _LONGEST_US) / 1e6)
            try:
                return encode("Reply", self._dispatch(message, line))
            finally:
                line.closed = True
        except BaseException as error:  # sys.exit() too
            return encode("Reply", {"error": report(error)})

    def _dispatch(self, call: Message, line: Line) -> Message:
        if "manifest" in call:
            return {"manifest": self._plugin.manifest()}
        if "open" in call:
            self._config = self._plugin.load(call["open"].get("config", b""), self._host(line, call["open"]))
            self._opening = call["open"]
            return {"opened": {"knows_exact_paths": True} if line.asked_about_paths else {}}
        if "close" in call:
            return {}
        if "handle" not in call:
            raise CannotTell("the plugin does not have the method that the host called")
        if self._opening is None:
            raise CannotTell("the plugin is not open")
        request, host = call["handle"], self._host(line, self._opening)
        if self._plugin.kind == "enrich":
            return {"result": self._enrich(request, line, host)}
        verdicts = [self._decide(request, action, line, host) for action in request.get("actions", ())]
        # An error shows in the handler's health. But it has no marks, by which the tools tell a missing parameter from a fault.
        if verdicts and all(v["effect"] == Effect.FAILED.value and not v["rests_on"] & BASES["params"] for v in verdicts):
            return {"error": {"message": verdicts[0]["reason"]}}
        return {"result": {"verdicts": verdicts}}

    def _host(self, line: Line, opening: Message) -> Host:
        return Host(line, opening, self._plugin.needs, Log(self._call_host, opening.get("log_level", 0)))

    def _ask(self, message: Message, action: Message | None, used: set[str], line: Line, host: Host) -> object:
        plugin = self._plugin
        request = Request(message, action, plugin.inputs, plugin.reads + plugin.may_read, used, lambda name: self._zone(name, line))
        return plugin.function(request, self._config, host)

    def _decide(self, request: Message, action: Message, line: Line, host: Host) -> Message:
        line.time_left()
        line.next_action()
        used: set[str] = set()
        try:
            verdict = self._verdict(self._ask(request, action, used, line, host))
        except BaseException as error:
            verdict = {"effect": Effect.FAILED.value, "reason": report(error)["message"]}
        return verdict | self._rests_on(used)

    def _enrich(self, request: Message, line: Line, host: Host) -> Message:
        line.time_left()
        used: set[str] = set()
        found = self._ask(request, None, used, line, host)
        if not isinstance(found, Mapping):
            return {"verdicts": [self._verdict(found) | self._rests_on(used)]}
        for name in found:
            if not isinstance(name, str) or not covers(self._plugin.writes, name):
                raise CannotTell(f"the handler wrote the attribute {name!r}, so its writes must list it")
        return {"attributes": [{"name": name, "values": texts(name, values)} for name, values in found.items()]}

    def _verdict(self, answer: object) -> Message:
        effects, wanted = _ALLOWED[self._plugin.kind]
        if not isinstance(answer, Verdict):
            raise CannotTell(f"the handler returned {'None' if answer is None else 'a value of the type ' + type(answer).__name__}, not {wanted}")
        if answer.effect not in effects:
            raise CannotTell(f"the handler returned {answer.effect}, not {wanted}")
        return {"effect": answer.effect.value, "reason": answer.reason, "message": answer.message}

    def _rests_on(self, used: set[str]) -> Message:
        # A query is marked even if none was made, since the function may have kept an earlier one's answer.
        live = bool(self._plugin.needs) or self._plugin.live
        return {"rests_on": sum(bit for name, bit in BASES.items() if name in used or name == "query" and live)}

    def _zone(self, name: str, line: Line) -> tzinfo:
        """The request's offset does not hold on the other side of a clock change, so the rules are needed."""
        if name not in self._zones:
            self._zones[name] = ZoneInfo.from_file(io.BytesIO(line.ask("location", name)["location"]), name)
        return self._zones[name]
