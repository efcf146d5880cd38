"""Every example and every command in the manual runs, and prints what the manual shows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from goricdsl_grammar import parse
from tests.support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FILES = sorted(EXAMPLES.rglob("*.hyp"))
HEAVY = re.compile("pymc|--jobs|dask")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def commands_of(file):
    return re.findall(r"^# Run: (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)


def cases(paths, content):
    """Return each path that has content, marked slow where it samples or starts workers."""
    texts = {path: "\n".join(content(path)) for path in paths}
    return [
        pytest.param(
            path, marks=[pytest.mark.slow] * bool(HEAVY.search(text)), id=path.relative_to(ROOT).as_posix()
        )
        for path, text in texts.items()
        if text
    ]


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    return tmp_path


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "COLUMNS": "80", "PYTHONUTF8": "1"}
    done = subprocess.run(
        command, shell=True, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done.stdout + done.stderr


def assert_shows(shown, printed):
    """Each run of lines between `...` must come in that order. Only spacing and rules may differ."""
    rest = " ".join(printed.replace("─", "").split())
    for part in re.split(r"^\s*\.\.\.$", shown, flags=re.MULTILINE):
        wanted = " ".join(part.replace("─", "").split())
        assert wanted in rest, f"the manual shows\n{part}\nbut the command prints\n{printed}"
        rest = rest[rest.index(wanted) + len(wanted) :]


@pytest.mark.parametrize("page", cases(PAGES, lambda page: blocks(page, "console")))
def test_commands_print_what_the_page_shows(page, clone):
    for block in blocks(page, "console"):
        for step in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, _, shown = step.partition("\n")
            assert_shows(shown, shell(command, clone))


@pytest.mark.parametrize("page", cases(PAGES, lambda page: blocks(page, "python")))
def test_python_snippets_run(page, clone):
    (clone / "snippets.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    shell("python snippets.py", clone)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "hyp")], ids=lambda page: page.name)
def test_hyp_snippets_parse(page):
    assert all(parse(block, page.name).statements for block in blocks(page, "hyp"))


@pytest.mark.parametrize("file", cases(FILES, commands_of))
def test_examples_run_as_they_say(file, clone):
    assert "".join(shell(command, clone) for command in commands_of(file))


def test_every_example_says_how_to_run_it():
    assert [file for file in FILES if not commands_of(file)] == []


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    links = {page: re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")) for page in PAGES}
    assert [
        (page.name, link) for page in PAGES for link in links[page] if not (page.parent / link).exists()
    ] == []
    assert {ROOT / link for link in links[PAGES[0]]} >= set(PAGES[1:])


def test_the_readme_shows_the_file_that_it_runs():
    assert blocks(PAGES[0], "hyp")[0] in (EXAMPLES / "penguins/model.hyp").read_text(encoding="utf-8")
