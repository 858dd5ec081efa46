"""Settings and files, as people write them."""

import random
import unittest
from dataclasses import dataclass, field
from typing import Literal

from azbridge import BadSetting, CannotTell, File, escape_dn, escape_filter, escape_query, escape_segment
from azbridge._host import _entry
from azbridge._settings import parser


@dataclass
class Rule:
    port: int
    mode: Literal["allow", "refuse"] = "refuse"

    def __post_init__(self) -> None:
        if self.port < 0:
            raise BadSetting("port", "is negative")


@dataclass
class Settings:
    name: str = "x"
    strict: bool = True
    ratio: float | None = None
    rules: dict[str, list[Rule]] = field(default_factory=dict)
    derived: int = field(default=0, init=False)


class SettingsTest(unittest.TestCase):
    def test_good_ones(self) -> None:
        for config in b"", b"null", b"{}", b'{"strict": null}':
            self.assertEqual(parser(Settings)(config), Settings())
        got = parser(Settings)(b'{"name": "\xff", "ratio": 2, "rules": {"a": [{"port": 1, "mode": "allow"}]}}')
        self.assertEqual(got, Settings("\udcff", True, 2.0, {"a": [Rule(1, "allow")]}))

    def test_bad_ones_name_their_key(self) -> None:
        for config, want in {
            '{"strikt": true}': 'strikt: unknown key "strikt" (did you mean "strict"?)',
            '{"derived": 1}': 'derived: unknown key "derived"',
            '{"strict": "no"}': 'strict: want true or false, got "no"',
            '{"strict": 0}': "strict: want true or false, got 0",
            '{"name": 7}': "name: want text (put it in quotes), got 7",
            '{"ratio": true}': "ratio: want a number, got true",
            '{"rules": []}': "rules: want keys and values, got a list",
            '{"rules": {"a": "b"}}': 'rules.a: want a list, got "b"',
            '{"rules": {"a": null}}': "rules.a: want a list, got null",
            '{"rules": {"a": [{}]}}': "rules.a.0.port: this setting is required",
            '{"rules": {"a": [{"port": true}]}}': "rules.a.0.port: want a whole number, got true",
            '{"rules": {"a": [{"port": -1}]}}': "rules.a.0.port: is negative",
            '{"rules": {"a": [{"port": 1, "mode": "Allow"}]}}': 'rules.a.0.mode: want one of "allow", "refuse", got "Allow"',
            "[]": "want keys and values, got a list",
        }.items():
            with self.assertRaises(BadSetting, msg=config) as caught:
                parser(Settings)(config.encode())
            self.assertEqual(str(caught.exception), want)

    def test_a_type_that_cannot_be_checked_is_refused(self) -> None:
        @dataclass
        class Loose:
            anything: object

        self.assertRaisesRegex(TypeError, "a setting cannot be", parser, Loose)
        self.assertRaisesRegex(TypeError, "must be a dataclass", parser, dict)


class FileTest(unittest.TestCase):
    def test_it_reads_alike_however_it_was_saved(self) -> None:
        for encoding in "utf-8", "utf-16-le", "utf-16-be":
            for mark in "", "\ufeff":
                for end in "\n", "\r\n", "\r":
                    data = f"{mark}a\u2028b {end} # note #{end}{end}\ufeffZoë#1".encode(encoding)
                    self.assertEqual(list(File("f", data).lines()), [("f:1", "a\u2028b"), ("f:4", "Zoë#1")], data)

    def test_damage_is_refused_with_its_line(self) -> None:
        for data, want in (b"a\r\nZo\xeb", "f:2: "), ("a\nb\nc".encode("utf-16")[:-1], "f:3: "), ("a".encode("utf-32"), "UTF-32"):
            self.assertRaisesRegex(CannotTell, want, File("f", data).text)
        self.assertRaisesRegex(CannotTell, "f:2: .* NUL", File("f", b"al\n" + "eve".encode("utf-16-le")).text)
        self.assertRaisesRegex(CannotTell, "f:2: put the comment", list, File("f", b"al\neve # lost key").lines())

    def test_random_bytes_are_read_or_refused(self) -> None:
        chance, refused = random.Random(1), 0
        for _ in range(3000):
            try:
                File("f", bytes(chance.choices(b"a\0\n\r\xff\xfe\xd8\xc3\xa9", k=chance.randrange(6)))).text().encode()
            except CannotTell:
                refused += 1
        self.assertTrue(300 < refused < 2700, refused)


class OtherSystemsTest(unittest.TestCase):
    def test_a_value_stays_a_value(self) -> None:
        self.assertEqual(escape_filter(" a*) (\\\0%s\udcff\n "), r"\20a\2a\29 \28\5c\00\25s\ff\0a\20")
        self.assertEqual(escape_filter(b"\x01\xc3"), r"\01\c3")
        self.assertEqual(escape_dn("#a, b=é"), r"\23a\2c\20b\3d\c3\a9")
        self.assertEqual((escape_query("a&b=\udcff"), escape_segment("../é")), ("a%26b%3D%FF", "..%2F%C3%A9"))
        for name in "", ".", "..":
            self.assertRaises(CannotTell, escape_segment, name)

    def test_values_under_another_name_are_not_none(self) -> None:
        entry = {"attributes": [{"name": "CN", "values": [b"Al"]}]}
        self.assertEqual(_entry(entry, {"cn", "mail"}).values("mail"), ())
        self.assertRaisesRegex(CannotTell, "another name", _entry(entry, {"commonname"}).values, "commonName")
        self.assertRaisesRegex(CannotTell, "another name", _entry(entry, {"*", "commonname"}).values, "commonName")
        self.assertRaisesRegex(CannotTell, "did not ask", _entry(entry, {"*"}).values, "memberOf")
