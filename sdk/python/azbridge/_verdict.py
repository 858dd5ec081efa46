"""What a handler's function returns."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

# A plain Sequence would let one str pass for a list of its letters.
Attributes = Mapping[str, list[str] | tuple[str, ...]]


class Effect(enum.Enum):
    FAILED = 0
    DENY = 1
    ABSTAIN = 2
    PERMIT = 3

    def __bool__(self) -> NoReturn:
        raise TypeError("an effect is neither true nor false: compare it with Effect.PERMIT or Effect.DENY")


@dataclass(frozen=True)
class Verdict:
    """Make one with permit, deny or abstain."""

    effect: Effect
    reason: str
    """One line for the help desk."""
    message: str = ""
    """Text for the application, which always reaches the caller."""

    def __bool__(self) -> NoReturn:
        raise TypeError("a verdict is neither true nor false: compare its effect with Effect.PERMIT or Effect.DENY")


def permit(reason: str, message: str = "") -> Verdict:
    """Yes. Only a decider may say it."""
    return Verdict(Effect.PERMIT, reason, message)


def deny(reason: str, message: str = "") -> Verdict:
    """No. It never stands for a failure."""
    return Verdict(Effect.DENY, reason, message)


def abstain(reason: str = "") -> Verdict:
    """Not this handler's business. A guard says it to let a request go on."""
    return Verdict(Effect.ABSTAIN, reason)
