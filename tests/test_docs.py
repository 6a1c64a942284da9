"""The examples in the README and the docs, each page in a folder of its own.

A YAML block that starts with `# name.yaml` is saved under that name. Python blocks run, and so do
the `faultloc` lines of shell blocks. In a console block, the output must be as shown.
"""

import re
import shlex
from pathlib import Path

import pytest

from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = [
    page for page in PAGES if re.search(r"(?m)^(```python|(\$ )?faultloc )", page.read_text())
]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("examples")
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text()):
        if language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", code)):
            Path(name[1]).write_text(code)
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            for line in re.findall(r"(?m)^faultloc (.*)", code):
                status, _, errors = cli(*shlex.split(line, comments=True))
                assert status == 0, f"{line}: {errors}"
        elif language == "console":
            for line, shown in re.findall(r"(?m)^\$ faultloc (.*)\n((?:[^$].*\n)*)", code):
                assert cli(*shlex.split(line))[:2] == (0, shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        if target.startswith("https://"):
            continue
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
