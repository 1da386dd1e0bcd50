"""What is written for a character that the output's encoding lacks."""

from __future__ import annotations

import codecs
import unicodedata

#: The name of the error handler.
PLAINLY = "regmill-plainly"
_LOOK_ALIKES = dict(zip("─│•●→←↑↓▶▸◀▼▲♥·…", "-|**><^v>><v^#..", strict=True)) | {"\u2571": "/"}


def _plainly(failure: UnicodeError) -> tuple[str, int]:
    """Pictures keep their shape, one character for each. Other text is escaped."""
    assert isinstance(failure, UnicodeEncodeError)
    character = failure.object[failure.start]
    is_box = unicodedata.name(character, "").startswith("BOX DRAWINGS")
    escaped = character.encode("ascii", "backslashreplace").decode()
    return _LOOK_ALIKES.get(character, "+" if is_box else escaped), failure.start + 1


codecs.register_error(PLAINLY, _plainly)
