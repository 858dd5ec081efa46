"""Protobuf for the part of abi.proto that the kit uses.

Generated code would tie a packed plugin to one version of the protobuf runtime. A message
here is a dict of the fields that are present, and a repeated field is a list.
"""

import struct
from typing import Any, NamedTuple

Message = dict[str, Any]

# Each field is NUMBER NAME TYPE, with "*" before a repeated type. A test holds this to abi.proto.
_SCHEMA = {
    "Batch": "1 frames *Frame",
    "Frame": "1 id uint64, 2 reply bool, 3 body bytes",
    "Call": "1 timeout_us uint64, 2 manifest Empty, 3 open Open, 4 handle Request, 7 close Empty",
    "Reply": "1 error Error, 2 manifest Manifest, 3 opened Opened, 4 result Result",
    "Empty": "",
    "Error": "1 message string, 2 cause enum, 3 config ConfigError",
    "ConfigError": "1 path *string, 2 message string",
    "Manifest": "1 abi_version uint32, 2 name string, 3 version string, 4 summary string, 5 kinds *string,"
    "6 inputs uint32, 7 reads *Read, 8 writes *string, 9 needs *string",
    "Read": "1 name string, 2 optional bool",
    "Open": "1 config bytes, 2 directories *Directory, 3 log_level sint32, 4 databases *Database, 5 exact_paths *string",
    "Database": "1 name string, 2 dialect string",
    "Directory": "1 name string, 2 suffix string",
    "Opened": "4 knows_exact_paths bool",
    "Request": "1 caller Caller, 2 subject Subject, 3 resource Resource, 4 actions *Action, 5 time Time,"
    "6 params *Param, 7 attributes *Attribute, 8 via *string",
    "Caller": "1 name string, 2 local bool",
    "Subject": "1 name string, 2 format string, 3 canonical string, 4 is_dn bool, 5 anonymous bool",
    "Resource": "1 name string, 2 canonical string, 3 host string, 4 path *string",
    "Action": "1 name string, 2 namespace string",
    "Time": "1 seconds sint64, 2 nanos uint32, 3 offset sint32, 4 zone string, 5 location string",
    "Param": "1 name string, 2 value Value",
    "Value": "1 text string, 2 integer sint64, 3 real double, 4 boolean bool, 5 time Time, 6 list Values",
    "Values": "1 items *Value",
    "Attribute": "1 name string, 2 values *string",
    "Result": "1 attributes *Attribute, 2 verdicts *Verdict",
    "Verdict": "1 effect enum, 2 rests_on uint32, 3 reason string, 5 message string",
    "HostCall": "1 timeout_us uint64, 2 file string, 3 secret string, 4 search Search, 5 http HttpRequest, 6 log Log,"
    "7 canonical string, 8 location string, 9 sql SqlQuery, 10 resource string",
    "HostReply": "1 error Error, 2 file File, 3 secret bytes, 4 entries *Entry, 5 http HttpResponse,"
    "7 canonical string, 8 location bytes, 9 sql Rows, 10 resource string",
    "File": "1 name string, 2 data bytes",
    "Search": "1 directory string, 2 base string, 3 scope uint32, 4 filter string, 5 attributes *string",
    "Entry": "1 dn string, 2 attributes *Field",
    "Field": "1 name string, 2 values *bytes",
    "SqlQuery": "1 database string, 2 text string, 3 args *Param",
    "Rows": "2 rows *Values",
    "HttpRequest": "1 method string, 2 url string, 3 header *Field, 4 body bytes",
    "HttpResponse": "1 status uint32, 2 header *Field, 3 body bytes",
    "Log": "1 level sint32, 2 message string, 3 fields *LogField",
    "LogField": "1 name string, 2 value string",
}

_MAX_DEPTH = 100
_VARINT, _FIXED64, _SIZED, _FIXED32 = 0, 1, 2, 5
_WIRE = {"double": _FIXED64} | dict.fromkeys(("bool", "enum", "uint32", "uint64", "sint32", "sint64"), _VARINT)


class Field(NamedTuple):
    number: int
    name: str
    type: str
    repeated: bool
    wire: int


def _field(spec: str) -> Field:
    number, name, kind = spec.split()
    return Field(int(number), name, kind.lstrip("*"), kind.startswith("*"), _WIRE.get(kind, _SIZED))


FIELDS = {message: [_field(spec) for spec in specs.split(",") if spec] for message, specs in _SCHEMA.items()}
_BY_NAME = {message: {f.name: f for f in fields} for message, fields in FIELDS.items()}
_BY_NUMBER = {message: {f.number: f for f in fields} for message, fields in FIELDS.items()}


def to_text(data: bytes) -> str:
    """Bytes that are not UTF-8 become lone surrogates, so two names never merge into one."""
    return data.decode("utf-8", "surrogateescape")


def to_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def encode(kind: str, message: Message) -> bytes:
    out = bytearray()
    for name, value in message.items():
        field = _BY_NAME[kind][name]
        for item in value if field.repeated else (value,):
            _put_varint(out, field.number << 3 | field.wire)
            _put(out, field, item)
    return bytes(out)


def _put(out: bytearray, field: Field, value: object) -> None:
    if field.wire == _VARINT and isinstance(value, int):
        if field.type.startswith("sint"):
            value = value * 2 if value >= 0 else -value * 2 - 1
        if not 0 <= value < 1 << (32 if field.type.endswith("32") else 64):
            raise ValueError(f"{field.name} is out of range")
        _put_varint(out, value)
        return
    if field.type == "double" and isinstance(value, float):
        out += struct.pack("<d", value)
        return
    if field.type == "string" and isinstance(value, str):
        data = to_bytes(value)
    elif field.type == "bytes" and isinstance(value, bytes):
        data = value
    elif field.type in FIELDS and isinstance(value, dict):
        data = encode(field.type, value)
    else:
        raise TypeError(f"{field.name} must be {field.type}, not {type(value).__name__}")
    _put_varint(out, len(data))
    out += data


def _put_varint(out: bytearray, number: int) -> None:
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)


def decode(kind: str, data: bytes, depth: int = 0) -> Message:
    """Skips unknown fields, and raises ValueError for anything malformed."""
    if depth > _MAX_DEPTH:
        raise ValueError(f"the message is nested more than {_MAX_DEPTH} deep")
    message: Message = {}
    at = 0
    while at < len(data):
        tag, at = _varint(data, at)
        wire, number = tag & 7, 0
        if wire in (_VARINT, _SIZED):
            number, at = _varint(data, at)
        elif wire not in (_FIXED64, _FIXED32):
            raise ValueError(f"{kind} has the wire type {wire}")
        start = at
        at += (0, 8, number, 0, 0, 4)[wire]
        if at > len(data):
            raise ValueError(f"{kind} is cut short")
        field = _BY_NUMBER[kind].get(tag >> 3)
        if field is None:
            continue
        if field.wire != wire:
            raise ValueError(f"{kind}.{field.name} has the wire type {wire}")
        value = _value(field.type, number, data[start:at], depth)
        if field.repeated:
            message.setdefault(field.name, []).append(value)
        else:
            message[field.name] = value
    return message


def _value(kind: str, number: int, data: bytes, depth: int) -> object:
    if kind == "string":
        return to_text(data)
    if kind == "bytes":
        return data
    if kind in FIELDS:
        return decode(kind, data, depth + 1)
    if kind == "double":
        return struct.unpack("<d", data)[0]
    if kind == "bool":
        return number != 0
    return (number >> 1) ^ -(number & 1) if kind.startswith("sint") else number


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while at < len(data) and shift < 64:
        byte = data[at]
        at += 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number & (1 << 64) - 1, at
        shift += 7
    raise ValueError("a number is cut short, or too long")
