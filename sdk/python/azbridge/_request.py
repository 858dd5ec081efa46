"""The question, held to what the handler declares."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo

from ._errors import CannotTell
from ._value import Value, read_params, read_time
from ._wire import Message

UNKNOWN = "attributes.unknown"


@dataclass(frozen=True)
class Subject:
    name: str = ""
    """As sent."""
    canonical: str = ""
    """The form to compare. It is empty for an anonymous subject."""
    format: str = ""
    is_dn: bool = False
    anonymous: bool = False


@dataclass(frozen=True)
class Resource:
    name: str = ""
    """As sent."""
    canonical: str = ""
    """The form to compare."""
    host: str = ""
    """Empty unless the name is a URL."""
    path: tuple[str, ...] = ()
    """A URL's segments, decoded, and in lower case unless the host is in exact_paths. One may hold "/", so never join them."""


@dataclass(frozen=True)
class Action:
    name: str = ""
    namespace: str = ""


@dataclass(frozen=True)
class Caller:
    """The service that asks, not the subject that it asks about."""

    name: str = ""
    local: bool = False
    via: tuple[str, ...] = ()
    """The servers that the question has passed through, this one last."""


def covers(patterns: Collection[str], name: str) -> bool:
    return any(name.startswith(p[:-1]) if p.endswith("*") else name == p for p in patterns)


class Request:
    """May this subject do this action on this resource?

    The host sends nothing that the handler does not declare. Reading such a part raises,
    since an empty one would pass for a real answer.
    """

    def __init__(self, message: Message, action: Message | None, inputs: Collection[str], reads: Collection[str],
                 used: set[str], zone: Callable[[str], tzinfo]) -> None:
        self._message, self._action, self._inputs, self._reads = message, action, inputs, reads
        self._used, self._zone = used, zone

    def _use(self, part: str) -> Message:
        if part not in self._inputs:
            raise CannotTell(f'the handler reads request.{part}, so its inputs must list "{part}"')
        self._used.add(part)
        return self._message

    @property
    def subject(self) -> Subject:
        return Subject(**self._use("subject").get("subject", {}))

    @property
    def resource(self) -> Resource:
        fields = self._use("resource").get("resource", {})
        return Resource(**fields | {"path": tuple(fields.get("path", ()))})

    @property
    def action(self) -> Action:
        """Guards and deciders always have it, and are called once for each action."""
        if self._action is None:
            raise CannotTell("an enricher is called once for all actions, so it has no request.action")
        return Action(**self._action)

    @property
    def caller(self) -> Caller:
        message = self._use("caller")
        return Caller(**message.get("caller", {}), via=tuple(message.get("via", ())))

    @property
    def time(self) -> datetime:
        """The one "now" of this request, in the server's zone. Use it in place of the clock."""
        time = self._use("time").get("time")
        if time is None:
            raise CannotTell("the request has no time")
        return read_time(time).astimezone(self._zone(time["location"])) if time.get("location") else read_time(time)

    @property
    def params(self) -> Mapping[str, Value]:
        """The caller's own values, which are as trustworthy as the caller is."""
        return read_params(self._use("params").get("params", ()))

    def attribute(self, name: str) -> tuple[str, ...]:
        """What earlier handlers found, or () if they found nothing. It raises if they could not tell."""
        if not covers(self._reads, name):
            raise CannotTell(f'the handler reads the attribute "{name}", so its reads must list it')
        known = {a.get("name"): tuple(a.get("values", ())) for a in self._message.get("attributes", ())}
        if any(name == unknown or name.startswith(unknown + ".") for unknown in known.get(UNKNOWN, ())):
            raise CannotTell(f"{name} is not known in full for this subject")
        return known.get(name, ())
