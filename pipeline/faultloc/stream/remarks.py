"""One line for each kind of trouble, so that a flapping link cannot flood a log for months."""

import logging
import time
from collections import Counter

logger = logging.getLogger(__name__)

_QUIET_S = 60.0


class Remarks:
    """A kind is told at most once a minute, with a count of what was passed over."""

    def __init__(self) -> None:
        self._told_s: dict[str, float] = {}
        self._passed_over: Counter[str] = Counter()

    def tell(self, kind: str, text: str) -> None:
        now_s = time.monotonic()
        if kind in self._told_s and now_s < self._told_s[kind] + _QUIET_S:
            self._passed_over[kind] += 1
            return
        self._told_s[kind] = now_s
        count = self._passed_over.pop(kind, 0)
        logger.warning(
            "%s%s", text, f" (and {count} more since the last such line)" if count else ""
        )
