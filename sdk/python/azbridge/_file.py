"""A handler's file, read as people save one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ._errors import CannotTell

_LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class File:
    name: str
    """The path to show in messages."""
    data: bytes = field(repr=False)

    def text(self) -> str:
        """The content of a file in UTF-8 or UTF-16, with no byte-order mark, and "\\n" at the ends of lines."""
        start, encoding = self.data[:2], "utf-8"
        if self.data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
            raise CannotTell(f"{self.name}:1: the file is UTF-32; save it as UTF-8")
        if start in (b"\xff\xfe", b"\xfe\xff") or len(start) == 2 and start.count(0) == 1:
            encoding = "utf-16-be" if start[0] in (0, 0xFE) else "utf-16-le"
        try:
            text = _LINE_END.sub("\n", self.data.decode(encoding).removeprefix("\ufeff"))
        except UnicodeDecodeError as error:
            line = len(_LINE_END.split(self.data[: error.start].decode(encoding)))
            raise CannotTell(f"{self.name}:{line}: the text is damaged, or is not UTF-8; save it as UTF-8") from None
        if "\0" in text:  # UTF-16 that was appended would pass for UTF-8, and none of its names would match
            line = text.count("\n", 0, text.index("\0")) + 1
            raise CannotTell(f"{self.name}:{line}: the text has NUL bytes; save it as UTF-8")
        return text

    def lines(self) -> Iterator[tuple[str, str]]:
        """Each line that is not blank and does not start with "#", trimmed, after its place, such as "acl.txt:3".

        A comment after a line's text is refused, since it would become part of a name.
        """
        for number, line in enumerate(self.text().split("\n"), 1):
            line = line.removeprefix("\ufeff").strip()  # joining files leaves marks inside
            if line and not line.startswith("#"):
                if " #" in line or "\t#" in line:
                    raise CannotTell(f"{self.name}:{number}: put the comment on a line of its own")
                yield f"{self.name}:{number}", line
