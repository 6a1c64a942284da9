"""The status that a PMU or a historian gives each frame."""

import re

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.files.columns import Column

# Bits of the STAT word of IEEE C37.118.2. Either of the top two means: do not use the values.
INVALID = 0xC000
UNLOCKED = 0x2000
UNKNOWN = 1 << 16  # no bit of that word: a status that could not be read

_STATUS_KEY = re.compile(r"(.*?)_?(?<![^\W\d_])(stat|status|quality|flags?)(_?(word|flags?|hex))?")
_GOOD = ("", "good", "ok", "valid", "normal", "locked", "nan")
_BAD = re.compile(r"bad.*|invalid|error|fail.*|missing|suspect|questionable|uncertain.*|no ?data")
_HEXADECIMAL = re.compile(r"(0x)?([0-9a-f]{1,8})(h)?")
# Four digits with no mark are hexadecimal if one has a letter or a leading zero, or is round.
_LOOKS_HEXADECIMAL = re.compile(r"0\d+|[2468]000|.*[a-f].*")
_OPC_GOOD = "192"  # where this is the word for good, lower ones are bad


def status_owner(key: str) -> str | None:
    """What a status column's key has before that word: `sub3` for `sub3_stat`. Else None."""
    match = _STATUS_KEY.fullmatch(key)
    return match[1] if match and "time" not in match[1] else None


def read_status(column: Column) -> Ints:
    """A STAT word for each row, from decimal, hexadecimal, or words such as Good and Bad."""
    column = column.as_text()
    used, codes = np.unique(column.codes, return_inverse=True)
    texts = [re.sub(r"[.,]0+$", "", column.texts[code].casefold()) for code in used]
    numbers = {text: match for text in set(texts) if (match := _HEXADECIMAL.fullmatch(text))}
    numbers.pop("bad", None)
    is_hexadecimal = any(
        match[1] or match[3] or _LOOKS_HEXADECIMAL.fullmatch(match[2]) for match in numbers.values()
    )
    words = {text: int(match[2], 16 if is_hexadecimal else 10) for text, match in numbers.items()}
    if _OPC_GOOD in words and max(words.values()) < 256:
        words = {text: INVALID * (word < int(_OPC_GOOD)) for text, word in words.items()}
    words = {text: word % UNKNOWN for text, word in words.items()}
    words |= dict.fromkeys(_GOOD, 0)
    words |= {text: INVALID for text in set(texts) if _BAD.fullmatch(text)}
    return np.array([words.get(text, UNKNOWN) for text in texts])[codes]
