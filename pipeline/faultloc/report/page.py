"""One HTML file that needs nothing else: the verdict, then diagrams, plots and tables."""

import base64
import hashlib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Literal, Self

import jinja2

from faultloc.files.atomic import write_text
from faultloc.report.diagram import Diagram
from faultloc.report.palette import ALERT
from faultloc.report.plots import Plot
from faultloc.report.tables import TextTable

Mood = Literal["good", "doubt", "bad"]


class Link(str):
    """Text that leads to `href`. It may stand wherever a section has a text of its own."""

    href: str

    def __new__(cls, text: str, href: str) -> Self:
        link = super().__new__(cls, text)
        link.href = href
        return link


@dataclass
class Section:
    """A `folded` section opens on a click. `facts` are (label, text), and come before tables."""

    title: str
    text: str = ""
    diagram: Diagram | None = None
    picture: str | None = None
    items: list[str] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)
    folded: bool = False
    facts: list[tuple[str, str]] = field(default_factory=list)
    starts_page: bool = False
    plot: Plot | None = None


@dataclass
class Verdict:
    mood: Mood
    text: str
    details: list[str] = field(default_factory=list)


def write_page(
    path: Path,
    title: str,
    verdicts: list[Verdict],
    sections: list[Section],
    fitted: bool = False,
    library: str | None = None,
) -> None:
    """On a `fitted` page nothing scrolls sideways: text wraps, and diagrams shrink.

    A page with plots holds the plotting library too, unless `library` is the address of a copy.
    """
    scripts = []
    if any(section.plot for section in sections):
        scripts = [_own_script()] if library else [plotting_library(), _own_script()]
    # Only these scripts may run, and nothing may be fetched from anywhere.
    allowed = [_script_digest(script) for script in scripts]
    if library and scripts:
        allowed += ["'self'", "file:"]
    page = _template().render(
        title=title,
        verdicts=verdicts,
        sections=sections,
        fitted=fitted,
        alert=ALERT,
        scripts=scripts,
        library=library if scripts else None,
        allowed_scripts=" ".join(allowed) or "'none'",
    )
    write_text(
        path, page.encode("utf-8", "backslashreplace").decode()
    )  # a file's name may be bytes


@cache
def plotting_library() -> str:
    """The text of plotly.js, which comes with the Python package."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


@cache
def _own_script() -> str:
    return (files("faultloc.report") / "templates" / "plots.js").read_text(encoding="utf-8")


@cache
def _script_digest(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("faultloc.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: round(float(value), 1) if isinstance(value, float) else value,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html")
