"""The one error that users are meant to see, and helpers for its wording."""

import difflib
import importlib
from collections.abc import Iterable, Sequence
from types import ModuleType


class InputError(ValueError):
    """A file, name or value cannot be used. The message gives the place, the cause and the fix."""


def raise_all(problems: Sequence[str], most: int = 10) -> None:
    """Raise one error that lists the problems, if there are any."""
    if len(problems) > most:
        problems = [*problems[:most], f"... and {len(problems) - most} more"]
    if problems:
        raise InputError("\n".join(problems))


def listing(names: Iterable[object], most: int = 12) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest match, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if close:
        return f"did you mean '{by_folded[close[0]]}'?"
    return f"choose from {listing(by_folded.values())}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the extra [{extra}], which is not installed ({error}); "
            f"in the faultloc checkout, run: pip install '.[{extra}]'"
        ) from error
