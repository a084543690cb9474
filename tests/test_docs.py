"""Every Python and console example in the README and the docs runs, page by page, in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import firmgas
from firmgas.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = ("flagship.md", "screening.md")
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def script_of(page):
    """One program for the page, so that later examples see what earlier ones made."""
    parts = ["import subprocess as _subprocess"]
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            parts.append(text)
        else:
            commands = re.findall(r"^\$ (.*)", text.replace("\\\n", " "), re.MULTILINE)
            assert commands, f"a console block without a command: {text}"
            parts += [f"_subprocess.run({command!r}, shell=True, check=True)" for command in commands]
    return "\n".join(parts)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW))
        for page in PAGES
        if BLOCK.search(page.read_text("utf-8"))
    ],
)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "examples.py").write_text(script_of(page), "utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "examples.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_api_page_lists_every_public_name_and_command():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*firmgas.__all__, *(f"firmgas {command.name}" for command in app.registered_commands)]
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


def test_the_readme_leads_to_every_page():
    text = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in text] == []
