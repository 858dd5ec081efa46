"""The typed values of parameters and SQL."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, timezone
from typing import Union

from ._wire import Message

Value = Union[None, str, int, float, bool, datetime, Sequence["Value"]]

_EPOCH = datetime(1970, 1, 1)


def read_time(time: Message) -> datetime:
    """A clock's reading in no zone is a naive datetime."""
    offset = timedelta(seconds=time.get("offset", 0))
    clock = _EPOCH + (timedelta(seconds=time.get("seconds", 0), microseconds=time.get("nanos", 0) // 1000) + offset)
    return clock if time.get("zone") == "wall" else clock.replace(tzinfo=timezone(offset))


def write_time(time: datetime) -> Message:
    offset = time.utcoffset()
    since = time.replace(tzinfo=None) - _EPOCH - (offset or timedelta())
    out: Message = {"seconds": since // timedelta(seconds=1), "nanos": since.microseconds * 1000}
    if offset is None:
        return out | {"zone": "wall"}
    return out | {"offset": int(offset.total_seconds())}


def read_value(value: Message) -> Value:
    if "list" in value:
        return read_values(value["list"])
    if "time" in value:
        return read_time(value["time"])
    plain: Value = next(iter(value.values()), None)
    return plain


def read_values(values: Message) -> tuple[Value, ...]:
    return tuple(map(read_value, values.get("items", ())))


def write_value(value: Value) -> Message:
    if value is None:
        return {}
    for kind, name in (str, "text"), (bool, "boolean"), (int, "integer"), (float, "real"):  # a bool is an int too
        if isinstance(value, kind):
            return {name: value}
    if isinstance(value, datetime):
        return {"time": write_time(value)}
    if isinstance(value, (list, tuple)):
        return {"list": {"items": [write_value(item) for item in value]}}
    raise TypeError(f"a {type(value).__name__} cannot be sent as a value")


def read_params(params: Sequence[Message]) -> dict[str, Value]:
    return {param.get("name", ""): read_value(param.get("value", {})) for param in params}


def write_params(params: Mapping[str, Value]) -> list[Message]:
    return [{"name": name, "value": write_value(value)} for name, value in params.items()]


def texts(what: str, values: object) -> tuple[str, ...]:
    """Refuses one str, which Python would take for a list of its letters."""
    if not isinstance(values, (list, tuple)) or not all(isinstance(value, str) for value in values):
        raise TypeError(f"{what} must be a list of str")
    return tuple(values)
