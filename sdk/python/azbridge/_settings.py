"""Fills a dataclass from the handler's "config" section."""

import dataclasses
import difflib
import json
import types
import typing
from collections.abc import Callable

from ._errors import BadSetting
from ._wire import to_text

Path = tuple[str | int, ...]
Reader = Callable[[object, Path], object]

_PLAIN: dict[object, str] = {str: "text (put it in quotes)", int: "a whole number", float: "a number", bool: "true or false"}


@dataclasses.dataclass(frozen=True)
class NoSettings:
    """The settings of a handler that has none, and so refuses any."""


def parser(settings: object) -> Callable[[bytes], object]:
    """Raises TypeError at once for a type that no config could fill."""
    if not (isinstance(settings, type) and dataclasses.is_dataclass(settings)):
        raise TypeError("config must be a dataclass, or a function whose first parameter is annotated with one")
    read = _record(settings)

    def parse(config: bytes) -> object:
        given = json.loads(to_text(config).strip() or "null")
        return read({} if given is None else given, ())

    return parse


def _mismatch(path: Path, want: str, got: object) -> BadSetting:
    shown = "keys and values" if isinstance(got, dict) else "a list" if isinstance(got, list) else json.dumps(got)
    return BadSetting(path, f"want {want}, got {shown:.60}")


def _reader(kind: object) -> Reader:
    origin, args = typing.get_origin(kind), typing.get_args(kind)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _record(kind)
    if origin in (typing.Union, types.UnionType) and len(args) == 2 and type(None) in args:
        present = _reader(args[args[0] is type(None)])
        return lambda value, path: None if value is None else present(value, path)
    if args and (origin is list or origin is dict and args[0] is str):
        return _collection(origin is list, _reader(args[-1]))
    if kind not in _PLAIN and origin is not typing.Literal:
        raise TypeError(f"a setting cannot be {kind}: use str, int, float, bool, Literal, list[T], dict[str, T], T | None or a dataclass")

    def read(value: object, path: Path) -> object:
        # Types are compared exactly, since to isinstance true is a number.
        if type(value) is kind or any(type(value) is type(choice) and value == choice for choice in args):
            return value
        if kind is float and type(value) is int:
            return float(value)
        raise _mismatch(path, _PLAIN.get(kind) or "one of " + ", ".join(map(json.dumps, args)), value)

    return read


def _collection(is_list: bool, item: Reader) -> Reader:
    def read(value: object, path: Path) -> object:
        if is_list and isinstance(value, list):
            return [item(each, (*path, i)) for i, each in enumerate(value)]
        if not is_list and isinstance(value, dict):
            return {key: item(each, (*path, key)) for key, each in value.items()}
        raise _mismatch(path, "a list" if is_list else "keys and values", value)

    return read


def _record(kind: type) -> Reader:
    hints = typing.get_type_hints(kind)
    fields = [field for field in dataclasses.fields(kind) if field.init]
    readers = {field.name: _reader(hints[field.name]) for field in fields}

    def read(value: object, path: Path) -> object:
        if not isinstance(value, dict):
            raise _mismatch(path, "keys and values", value)
        for key in sorted(value.keys() - readers.keys()):
            hint = "".join(f' (did you mean "{near}"?)' for near in difflib.get_close_matches(key, readers, 1))
            raise BadSetting((*path, key), f"unknown key {json.dumps(key)}{hint}")
        # A key with nothing after it is one that was left out, as in the rest of the config.
        given = {key: readers[key](each, (*path, key)) for key, each in value.items() if each is not None}
        for field in fields:
            if field.name not in given and field.default is field.default_factory is dataclasses.MISSING:
                raise BadSetting((*path, field.name), "this setting is required")
        try:
            return kind(**given)
        except BadSetting as error:  # from __post_init__, which does not know where it is
            raise BadSetting((*path, *error.path), error.problem) from None

    return read
