"""The ways to say "could not tell", and their form on the wire."""

import traceback

from ._wire import Message

# abi.proto's Cause.
NOT_CONFIGURED, NOT_GRANTED, NO_SUCH_ENTRY, DEADLINE = 1, 2, 3, 4


class CannotTell(Exception):
    """Makes the answer Indeterminate, as any exception does, but logs no traceback."""


class BadSetting(CannotTell):
    """Refuses the config. The host adds the key's file and line.

    The key is a name, or a path such as ("subjects", name) or ("hosts", 0).
    """

    def __init__(self, key: str | tuple[str | int, ...], problem: str) -> None:
        self.path = (key,) if isinstance(key, str) else tuple(map(str, key))
        self.problem = problem
        super().__init__(f"{'.'.join(self.path)}: {problem}" if self.path else problem)


class HostError(CannotTell):
    """The host could not do what was asked. Do not turn it into a verdict."""

    cause = 0


class NotConfigured(HostError):
    """The handler's entry in the config has no such file or secret."""

    cause = NOT_CONFIGURED


class NoSuchEntry(HostError):
    """The base of an LDAP search does not exist."""

    cause = NO_SUCH_ENTRY


def host_error(message: str, cause: int) -> HostError:
    error = {NOT_CONFIGURED: NotConfigured, NO_SUCH_ENTRY: NoSuchEntry}.get(cause, HostError)(message)
    error.cause = cause
    return error


def report(error: BaseException) -> Message:
    """Returns an Error, and prints the traceback of one that the author did not mean. It never raises."""
    try:
        text = str(error)[:2000]
        if not isinstance(error, CannotTell) or not text:
            text = f"{type(error).__name__}: {text}".removesuffix(": ")
            traceback.print_exception(error)
        out: Message = {"message": printable(text)}
        if isinstance(error, HostError):
            out["cause"] = error.cause
        if isinstance(error, BadSetting):
            out["config"] = {"path": [printable(key) for key in error.path], "message": printable(error.problem)}
        return out
    except BaseException:  # its __str__ is the author's code too
        return {"message": type(error).__name__}


def printable(text: str) -> str:
    return text.encode("utf-8", "backslashreplace").decode()
