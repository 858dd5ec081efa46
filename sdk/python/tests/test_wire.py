import random
import re
import time
import unittest
from pathlib import Path

from azbridge import Effect, Host, NoSettings, Request, Verdict, _errors, _plugin, _wire, deny, guard
from azbridge._guest import Guest

ROOT = Path(__file__).parents[3]
PROTO = re.sub(r"//.*", "", (ROOT / "internal/plugin/abi/abi.proto").read_text())
WORKED = {
    name: bytes.fromhex(re.sub(r"#.*", "", text))
    for name, text in re.findall(r"```hex (\S+)\n(.*?)```", (ROOT / "docs/abi.md").read_text(), re.S)
}


@guard("ban", "1", config=NoSettings, inputs=["subject"])
def ban(request: Request, _: NoSettings, host: Host) -> Verdict:
    return deny("banned " + request.subject.name)


def serve(guest: Guest, call: bytes) -> _wire.Message:
    return _wire.decode("Reply", guest.serve(call, time.monotonic()))


def opened() -> Guest:
    guest = Guest(ban, lambda call, timeout: b"")
    assert serve(guest, WORKED["open-call"]) == {"opened": {}}
    return guest


class WireTest(unittest.TestCase):
    def test_the_table_is_abi_protos(self) -> None:
        enums = re.findall(r"^enum (\w+)", PROTO, re.M)
        messages = dict(re.findall(r"^message (\w+) \{(\}|.*?^\})", PROTO, re.M | re.S))
        for message, fields in _wire.FIELDS.items():
            declared = {
                (int(number), name, "enum" if kind in enums else kind, bool(repeated))
                for repeated, kind, name, number in re.findall(r"(repeated )?(\w+) (\w+) = (\d+);", messages[message])
            }
            self.assertLessEqual({field[:4] for field in fields}, declared, message)
            for field in fields:
                self.assertTrue(field.type in _wire.FIELDS or field.type not in messages, field)
                self.assertFalse(field.repeated and field.wire != 2, "the codec does not read packed fields")

    def test_the_numbers_are_abi_protos(self) -> None:
        numbers = {name: int(number) for name, number in re.findall(r"^  ([A-Z_]+) = (\d+);", PROTO, re.M)}
        ours = {"EFFECT_" + effect.name: effect.value for effect in Effect} | {"ABI_VERSION": _plugin.ABI_VERSION}
        ours |= {"CAUSE_" + name: value for name, value in vars(_errors).items() if name.isupper()}
        self.assertEqual(len(ours), 9)
        self.assertLessEqual(ours.items(), numbers.items())

    def test_the_worked_bytes_come_back(self) -> None:
        self.assertGreaterEqual(len(WORKED), 10)
        for name, data in WORKED.items():
            kind = "Batch" if name == "batch" else "Host" * name.startswith("file") + name.split("-")[1].title()
            self.assertEqual(_wire.encode(kind, _wire.decode(kind, data)), data, name)

    def test_unknown_fields_are_skipped_and_unknown_methods_fail(self) -> None:
        unknown = bytes.fromhex("f80701 f9070102030405060708 fa07026869 fd0701020304")
        self.assertEqual(serve(opened(), unknown + WORKED["handle-call"] + unknown)["result"]["verdicts"][0]["reason"], "banned eve")
        for call in unknown, b"", b"\x2a\x00":
            self.assertIn("does not have the method", serve(opened(), call)["error"]["message"])
        self.assertIn("not open", serve(Guest(ban, lambda call, timeout: b""), WORKED["handle-call"])["error"]["message"])

    def test_a_call_that_waited_past_its_deadline_fails(self) -> None:
        reply = _wire.decode("Reply", opened().serve(WORKED["handle-call"], time.monotonic() - 3))
        self.assertEqual(reply["error"]["cause"], _errors.DEADLINE)

    def test_malformed_bytes_are_refused(self) -> None:
        call = WORKED["handle-call"]
        deep: _wire.Message = {}
        for _ in range(60):
            deep = {"list": {"items": [deep]}}
        nested = _wire.encode("Call", {"handle": {"params": [{"value": deep}]}})
        for data in *(call[:n] for n in range(5, len(call))), b"\x08" + b"\xff" * 11, b"\x0b", b"\x20\x01", nested:
            with self.assertRaises(ValueError, msg=data.hex()):
                _wire.decode("Call", data)

    def test_random_bytes_decode_or_are_refused(self) -> None:
        chance, refused = random.Random(1), 0
        for _ in range(5000):
            data = bytearray(chance.choice(list(WORKED.values())))
            for _ in range(chance.randrange(4)):
                data[chance.randrange(len(data))] = chance.randrange(256)
            try:
                _wire.decode(chance.choice(["Call", "HostReply", "Batch"]), bytes(data))
            except ValueError:
                refused += 1
        self.assertTrue(500 < refused < 4900, refused)

    def test_a_number_that_does_not_fit_is_not_cut(self) -> None:
        for number in -(2**63), 2**63 - 1:
            self.assertEqual(_wire.decode("Value", _wire.encode("Value", {"integer": number})), {"integer": number})
            self.assertRaises(ValueError, _wire.encode, "Value", {"integer": number * 2})
