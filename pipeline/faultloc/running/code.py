"""Tell whether two runs are of the same code."""

import ast
from functools import cache
from pathlib import Path
from typing import Any

from faultloc.files.cache import cached_text, digest, source_digest

# Packages that cannot change what a dataset or a results file holds.
_ELSEWHERE = ("cli", "report", "stream", "archive", "placement", "paper")


@cache
def code_digest() -> str:
    """Changes with the code that makes stored arrays, but not with its comments or layout."""
    package = Path(__file__).parents[1]
    return cached_text(digest("code", source_digest()), lambda: digest_of(package))


def digest_of(package: Path) -> str:
    sources = sorted(path.relative_to(package).parts for path in package.rglob("*.py"))
    used = (package.joinpath(*parts) for parts in sources if parts[0] not in _ELSEWHERE)
    return digest(*(ascii(_meaning(ast.parse(path.read_bytes()))) for path in used))


def _meaning(node: Any) -> Any:
    """A syntax tree without its docstrings, or the empty fields that each Python has its own of."""
    if isinstance(node, list):
        return [_meaning(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, _meaning(value)) for name, value in ast.iter_fields(node)]
    return type(node).__name__, [field for field in fields if field[1] not in (None, [])]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
