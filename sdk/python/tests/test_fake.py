"""The fake host, and through it the rules of each kind of plugin."""

import contextlib
import io
import unittest
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from typing import Any, cast

from azbridge import (
    CannotTell, Effect, Entry, Host, NoSettings, NoSuchEntry, Plugin, Request, Response,
    abstain, decider, deny, enricher, guard, permit,
)
from azbridge.testing import Answer, FakeHost, HttpCall, LogLine

Function = Callable[[Request, Host], object]


def plugin(function: Function, mark: Callable[..., Any] = decider, **manifest: object) -> Plugin:
    marked = mark("p", "1", **{"config": NoSettings, "inputs": [], **manifest})
    return cast(Plugin, marked(lambda request, _, host: function(request, host)))


class FakeTest(unittest.TestCase):
    def setUp(self) -> None:
        self.errors = io.StringIO()
        quiet = contextlib.redirect_stderr(self.errors)
        quiet.__enter__()
        self.addCleanup(quiet.__exit__, None, None, None)

    def fails(self, answer: Answer, want: str) -> None:
        self.assertEqual((answer.effect, answer.attributes), (Effect.FAILED, {}), answer)
        self.assertIn(want, answer.reason)

    def test_each_kind_gives_only_its_own_answers(self) -> None:
        def enrich(found: object) -> Answer:
            return FakeHost(plugin(lambda r, h: found, enricher, writes=["a.*", "subject.sids"])).ask("x")

        self.assertEqual(enrich({"subject.sids": ["s-1-5-32-544"]}).effect, Effect.ABSTAIN)
        self.fails(enrich({"subject.sids": ["admins"]}), "not a SID")
        self.assertEqual(enrich({"a.b": ["1"], "a.c": ()}), Answer(Effect.ABSTAIN, "", "", {"a.b": ["1"]}, set()))
        self.assertEqual(enrich({}).effect, Effect.ABSTAIN)
        self.assertEqual(enrich(deny("locked")).effect, Effect.DENY)
        refused: list[tuple[object, str]] = [
            (None, "returned None"), ([], "type list"), (False, "type bool"), (permit(""), "PERMIT"), (abstain(), "ABSTAIN"),
            ({"a.b": "text"}, "list of str"), ({"a.b": [1]}, "list of str"), ({"a.b": None}, "list of str"), ({"b": ["1"]}, "writes must list"),
        ]
        for found, want in refused:
            self.fails(enrich(found), want)
        self.fails(FakeHost(plugin(lambda r, h: permit(""), guard)).ask("x"), "not deny() or abstain()")
        self.fails(FakeHost(plugin(lambda r, h: {}, guard)).ask("x"), "type dict")
        self.fails(FakeHost(plugin(lambda r, h: r.action, enricher, writes=[])).ask("x"), "no request.action")

    def test_nothing_is_true_or_false(self) -> None:
        for value in *Effect, deny(""), permit(""), FakeHost(plugin(lambda r, h: deny(""))).ask("x"):
            self.assertRaises(TypeError, bool, value)

    def test_an_exception_that_cannot_be_shown_still_fails(self) -> None:
        class Odd(Exception):
            def __str__(self) -> str:
                raise SystemExit

        def throw(request: Request, host: Host) -> None:
            raise Odd

        self.fails(FakeHost(plugin(throw)).ask("x"), "Odd")

    def test_what_is_not_declared_cannot_be_read(self) -> None:
        for part in "subject", "resource", "caller", "time", "params":
            read: Function = lambda r, h: permit(str(getattr(r, part, None)))
            self.fails(FakeHost(plugin(read)).ask("x"), f'inputs must list "{part}"')
            self.assertEqual(FakeHost(plugin(read, inputs=[part])).ask("x").effect, Effect.PERMIT)
        self.fails(FakeHost(plugin(lambda r, h: h.http("http://u")), http={}).ask("x"), 'needs must list "http"')
        self.assertNotEqual(plugin(lambda r, h: None).manifest()["inputs"], 0)

    def test_a_bad_manifest_is_refused(self) -> None:
        for key, value in ("inputs", ["subjects"]), ("inputs", "subject"), ("needs", ["dns"]), ("reads", ["a*b"]), ("may_read", [""]):
            with self.assertRaises((TypeError, ValueError)):
                plugin(lambda r, h: None, decider, **{key: value})

    def test_an_unknown_attribute_is_not_none(self) -> None:
        unknown = {"attributes.unknown": ["token"]}
        self.fails(FakeHost(plugin(lambda r, h: permit(""), reads=["token.groups"])).ask("x", attributes=unknown), "not known in full")
        host = FakeHost(plugin(lambda r, h: permit(str(r.attribute(r.action.name))), reads=["token*", "attributes.unknown"]))
        self.fails(host.ask("x", action="token.groups", attributes=unknown), "not known in full")
        self.assertEqual(host.ask("x", action="tokens", attributes=unknown).reason, "()")

    def test_a_verdict_rests_on_what_was_read(self) -> None:
        def function(request: Request, host: Host) -> object:
            return deny(str(getattr(request, request.action.name)))

        host = FakeHost(plugin(function, inputs=["subject", "time", "params"]))
        self.assertEqual([host.ask("x", action=part).rests_on for part in ("subject", "time", "params")], [set(), {"time"}, {"params"}])
        self.assertEqual(FakeHost(plugin(lambda r, h: permit(""), needs=["http"]), http={}).ask("x").rests_on, {"query"})
        self.assertEqual(FakeHost(plugin(lambda r, h: permit(""), live=True)).ask("x").rests_on, {"query"})
        missing = FakeHost(plugin(lambda r, h: r.params["cores"], inputs=["params"])).ask("x")
        self.assertEqual((missing.effect, missing.rests_on), (Effect.FAILED, {"params"}))
        self.assertIn("Traceback", self.errors.getvalue())

    def test_ldap(self) -> None:
        search = plugin(lambda r, h: permit(str(h.search("(uid=%s)", r.subject.name, attributes=["mail"]))), inputs=["subject"], needs=["ldap"])
        self.assertRaisesRegex(CannotTell, "needs ldap", FakeHost, search)
        host = FakeHost(search, ldap={"corp": {r"(uid=\2a)": [Entry("uid=a", {"Mail": ["m"], "sn": ["s"]})], "(uid=b)": NoSuchEntry("gone")}})
        self.assertEqual(host.ask("*").reason, "[Entry(dn='uid=a', attributes={'mail': ('m',)})]")
        self.fails(host.ask("b"), "gone")
        self.fails(host.ask("c"), "no answer for (uid=c)")
        host.outage = True
        self.fails(host.ask("*"), "down")
        self.fails(FakeHost(search, ldap={"a": {}, "b": {}}).ask("x"), "must name one")
        for pattern in "", "(uid=%s)":
            self.fails(FakeHost(plugin(lambda r, h: h.search(pattern), needs=["ldap"]), ldap={"a": {}}).ask("x"), "one %s for each")

    def test_http_secrets_and_the_log(self) -> None:
        def function(request: Request, host: Host) -> object:
            host.log.debug("asking", message=1)
            return permit(host.http("http://" + request.action.name, headers={"X-Key": host.secret("key")}).json())

        host = FakeHost(plugin(function, needs=["http"]), secrets={"key": "k"}, http={
            "http://a": Response(200, b'\xef\xbb\xbf"yes"'), "http://b": Response(503), "http://later": Response(202, b'"yes"'),
            "http://twice": Response(200, b'{"a": false, "a": true}'), "http://nan": Response(200, b"NaN"), "http://a\n": Response(200, b'"yes"'),
        })
        self.assertEqual(host.ask("x", action="a").reason, "yes")
        self.assertEqual((host.http_calls, host.log), ([HttpCall("GET", "http://a", {"x-key": ("k",)}, b"")], [LogLine("debug", "asking", {"message": "1"})]))
        for action, want in {"b": "status 503", "later": "status 202", "twice": "repeated key", "nan": "not JSON", "c": "no answer for", "a\n": "control"}.items():
            self.fails(host.ask("x", action=action), want)
        self.fails(FakeHost(plugin(function, needs=["http"]), secrets={"key": "k\n"}, http={}).ask("x"), "a header has a control")
        self.fails(FakeHost(plugin(function, needs=["http"]), http={}).ask("x"), "secrets.key is not configured")

    def test_sql_keeps_each_type(self) -> None:
        row = (None, "", 0, 1.5, False, datetime(1601, 1, 1, 0, 0, 0, 7), datetime(9999, 12, 31, 23, tzinfo=timezone(-timedelta(hours=5))), (1, ()))
        query = plugin(lambda r, h: permit(repr(h.sql("q", {"row": row}))), needs=["sql"])
        self.assertEqual(FakeHost(query, sql={"db": lambda text, args: [(text, args["row"])]}).ask("x").reason, repr([("q", row)]))

    def test_opening(self) -> None:
        def load(settings: NoSettings, host: Host) -> object:
            return host.http(host.file("url").text())

        eager = plugin(lambda r, h: None, config=load, needs=["http"])
        self.assertRaisesRegex(CannotTell, "files.url is not configured", FakeHost, eager, http={})
        self.assertRaisesRegex(CannotTell, "down", FakeHost, eager, files={"url": "u"}, http={"u": Response(200)})
        self.fails(FakeHost(plugin(lambda r, h: h.file("f")), files={"f": ""}).ask("x"), "only while it opens")

    def test_a_hard_name_needs_its_form(self) -> None:
        show = plugin(lambda r, h: permit(r.subject.canonical), inputs=["subject"])
        self.assertRaisesRegex(ValueError, "canonical=", FakeHost(show).ask, "E=a@b")
        self.assertEqual(FakeHost(show, canonical={"E=a@b": "emailaddress=a@b"}).ask("E=a@b").reason, "emailaddress=a@b")

    def test_exact_paths_keep_their_case(self) -> None:
        show = plugin(lambda r, h: permit(f"{r.resource.canonical} {h.canonical_resource(r.resource.name)} {h.exact_paths()}"), inputs=["resource"])
        host = FakeHost(show, exact_paths=["SE.test", "*.data.test"])
        for name, form in {"http://Se.test/A": "https://se.test/A", "http://a.data.test/A": "https://a.data.test/A", "http://data.test/A": "https://data.test/a"}.items():
            self.assertEqual(host.ask("x", resource=name).reason, f"{form} {form} ('se.test', '*.data.test')")

    def test_an_empty_name_is_not_the_anonymous_subject(self) -> None:
        self.fails(FakeHost(plugin(lambda r, h: permit(h.canonical("")))).ask(""), "no subject's name")
