"""The decorators that make a function a plugin."""

import inspect
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from ._host import Host
from ._request import Request
from ._settings import parser
from ._value import texts
from ._verdict import Attributes, Verdict
from ._wire import Message

ABI_VERSION = 1
INPUTS = {"caller": 1, "subject": 2, "resource": 4, "time": 16, "params": 32}
_ACTIONS = 8

Input = Literal["caller", "subject", "resource", "time", "params"]
Need = Literal["ldap", "http", "sql"]
T = TypeVar("T")


@dataclass(frozen=True)
class Plugin:
    """A marked function. Give it to azbridge.testing.FakeHost."""

    kind: str
    name: str
    version: str
    inputs: tuple[str, ...]
    reads: tuple[str, ...]
    may_read: tuple[str, ...]
    writes: tuple[str, ...]
    needs: tuple[str, ...]
    live: bool
    load: Callable[[bytes, Host], object]
    function: Callable[[Request, Any, Host], object]

    def __post_init__(self) -> None:
        if not all(isinstance(text, str) and text for text in (self.name, self.version)):
            raise ValueError("a plugin needs a name and a version, as text")
        for what, given, known in ("inputs", self.inputs, tuple(INPUTS)), ("needs", self.needs, typing.get_args(Need)):
            for name in set(given) - set(known):
                raise ValueError(f"{what} has {name!r}, which is not one of {', '.join(known)}")
        for pattern in self.reads + self.may_read + self.writes:
            if not pattern or "*" in pattern.removesuffix("*"):
                raise ValueError(f'the attribute {pattern!r} must be a name, or a prefix and a final "*"')
        if inspect.iscoroutinefunction(self.function):
            raise TypeError("the function must not be async: each call has a thread of its own")

    def manifest(self) -> Message:
        return {
            "abi_version": ABI_VERSION, "name": self.name, "version": self.version, "kinds": [self.kind],
            "summary": (inspect.getdoc(self.function) or "").partition("\n")[0],
            "inputs": sum(INPUTS[name] for name in set(self.inputs)) or _ACTIONS,  # 0 would mean all
            "reads": [{"name": name, "optional": name not in self.reads} for name in self.reads + self.may_read],
            "writes": self.writes, "needs": self.needs,
        }


def _loader(config: Callable[..., object]) -> Callable[[bytes, Host], object]:
    if isinstance(config, type):
        parse = parser(config)
        return lambda settings, _: parse(settings)
    parse = parser(typing.get_type_hints(config).get(next(iter(inspect.signature(config).parameters), "")))
    return lambda settings, host: config(parse(settings), host)


def _mark(kind: str, name: str, version: str, config: Callable[..., object], live: bool,
          **lists: Sequence[str]) -> Callable[[Callable[[Request, Any, Host], object]], Plugin]:
    checked = {what: texts(what, values) for what, values in lists.items()}
    return lambda function: Plugin(kind, name, version, live=live, load=_loader(config), function=function, **checked)


def decider(name: str, version: str, *, config: Callable[..., T], inputs: Sequence[Input], reads: Sequence[str] = (),
            may_read: Sequence[str] = (), needs: Sequence[Need] = (), live: bool = False,
            ) -> Callable[[Callable[[Request, T, Host], Verdict]], Plugin]:
    """Marks handle(request, config, host), which returns permit(), deny() or abstain() for one action.

    It is called from many threads at once, and must have no side effects.

    config is a dataclass of the settings. Or it is a function load(settings: Settings, host),
    which runs once, may read files, and returns what handle gets in place of the settings.
    inputs are the parts of the request that handle reads, and reads are the attributes.
    may_read names further attributes, which no earlier handler need write.
    needs are the grants that it uses. Set live if it asks another system by its own means.
    """
    return _mark("decide", name, version, config, live, inputs=inputs, reads=reads, may_read=may_read, writes=(), needs=needs)


def guard(name: str, version: str, *, config: Callable[..., T], inputs: Sequence[Input], reads: Sequence[str] = (),
          may_read: Sequence[str] = (), needs: Sequence[Need] = (), live: bool = False,
          ) -> Callable[[Callable[[Request, T, Host], Verdict]], Plugin]:
    """As decider, for a function that returns deny() or abstain()."""
    return _mark("guard", name, version, config, live, inputs=inputs, reads=reads, may_read=may_read, writes=(), needs=needs)


def enricher(name: str, version: str, *, config: Callable[..., T], inputs: Sequence[Input], writes: Sequence[str],
             reads: Sequence[str] = (), may_read: Sequence[str] = (), needs: Sequence[Need] = (), live: bool = False,
             ) -> Callable[[Callable[[Request, T, Host], Attributes | Verdict]], Plugin]:
    """As decider, for a function that is called once for a request.

    It returns attributes that writes lists, {} if it found none, or deny() to end the request.
    """
    return _mark("enrich", name, version, config, live, inputs=inputs, reads=reads, may_read=may_read, writes=writes, needs=needs)
