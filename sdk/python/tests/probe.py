"""A handler that does what each action's name says. The Go tests pack it, and run it in the real host."""

import os
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import NoReturn, cast

from azbridge import Effect, Host, NoSuchEntry, Request, Verdict, abstain, decider, deny, permit

print("printed while importing", flush=True)
os.write(1, b"written while importing\n")
released = threading.Event()


@dataclass
class Settings:
    url: str = ""
    ports: list[int] = field(default_factory=list)


@dataclass
class Loaded:
    url: str
    lines: list[tuple[str, str]]
    size: int
    host: Host


def load(settings: Settings, host: Host) -> Loaded:
    host.exact_paths()
    return Loaded(settings.url, list(host.file("list").lines()), len(host.file("large").data), host)


def absent(host: Host) -> str:
    try:
        return str(host.search("(uid=*)", base="ou=none,dc=x"))
    except NoSuchEntry:
        return "no such entry"


def hold(host: Host) -> bool:
    host.log.info("holding")
    return released.wait()


def throw(error: BaseException) -> NoReturn:
    raise error


@decider("probe", "1", config=load, inputs=["subject", "resource", "time", "params"],
         reads=["subject.groups", "token.*"], may_read=["attributes.unknown"], needs=["ldap", "http", "sql"])
def handle(request: Request, loaded: Loaded, host: Host) -> Verdict:
    """Shows what the kit does"""
    name = request.subject.name
    shown: dict[str, Callable[[], object]] = {
        "name": lambda: name,
        "subject": lambda: request.subject,
        "resource": lambda: request.resource,
        "params": lambda: [f"{key}={value!r}" for key, value in sorted(request.params.items())],
        "time": lambda: f"{request.time.isoformat()} {(request.time + timedelta(days=180)).isoformat()}",
        "groups": lambda: request.attribute("subject.groups"),
        "claim": lambda: request.attribute("token.scope"),
        "file": lambda: (loaded.lines, loaded.size),
        "secret": lambda: host.secret(name),
        "canonical": lambda: host.canonical(name),
        "url": lambda: (host.exact_paths(), host.canonical_resource(name)),
        "ldap": lambda: [(e.dn, e.values("Mail"), e.values("sn")) for e in host.search("(uid=%s)", name, attributes=["mail", "sn"])],
        "ldap base": lambda: absent(host),
        "ldap unasked": lambda: host.search("(uid=alice)")[0].values("mail"),
        "ldap other": lambda: host.search("(uid=alice)", directory="other"),
        "http": lambda: host.http(loaded.url + name, method="POST", headers={"X-Key": "k"}, body=b"hi").json(),
        "http 404": lambda: host.http(loaded.url + name, expect=(404,)).headers["x-kind"],
        "http other": lambda: host.http(loaded.url.replace("http:", "https:")),
        "sql": lambda: host.sql(name, request.params),
        "log": lambda: host.log.warning("noted", who=name, count=3),
        "print": lambda: print("printed while handling"),
        "path": lambda: (sys.flags.isolated, sys.flags.no_user_site, "" in sys.path or os.getcwd() in sys.path),
        "hold": lambda: hold(host),
        "release": released.set,
        "caller": lambda: request.caller,
        "account": lambda: request.attribute("account.name"),
        "late file": lambda: host.file("list"),
        "old host": lambda: loaded.host.secret(name),
        "raise": lambda: 1 // 0,
        "missing": lambda: request.params["absent"],
        "exit": lambda: sys.exit(0),
        "interrupt": lambda: throw(KeyboardInterrupt()),
        "truth": lambda: bool(Effect.DENY),
        "surrogate": lambda: "\ud800",
    }
    returned: dict[str, object] = {
        "deny": deny("no", "ask the desk"), "abstain": abstain(), "none": None, "true": True, "three": 3,
        "effect": Effect.PERMIT, "list": [permit("a"), permit("b")], "forged": Verdict(cast(Effect, 3), ""),
    }
    if request.action.name in returned:
        return cast(Verdict, returned[request.action.name])
    return permit(str(shown[request.action.name]()))
