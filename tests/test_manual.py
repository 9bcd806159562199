"""The commands that the manual and `--help` show, run as written."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers.support import PROJECT, arcane

import arcane_cli
from arcane_cli import recording
from arcane_cli.cli import COMMANDS
from arcane_cli.manual import manual_page

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
# These need their generator, so generators/ runs their examples.
GENERATING = ("gridpack", "madgraph", "powheg", "sherpa")
# These are excerpts, which test_examples.py checks against their programs.
EXCERPTS = ("recording.md", "python")


def runnable_blocks(page):
    blocks = re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text())
    return [(language, code) for language, code in blocks if (page.name, language) != EXCERPTS]


def run(language, code, folder):
    shell = ["bash", "-e", "-o", "pipefail"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [*(shell if language == "sh" else [sys.executable]), "-c", code],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(runnable_blocks, PAGES)], ids=lambda page: page.name)
def test_the_blocks_of_a_page_run_in_order(tmp_path, page):
    for name in ("sample_data", "docs"):
        (tmp_path / name).symlink_to(PROJECT / name)
    for language, code in runnable_blocks(page):
        run(language, code, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["", *(name for name in COMMANDS if name not in GENERATING)])
def test_each_help_ends_in_an_example_that_runs_in_an_empty_folder(tmp_path, command):
    example = arcane(*command.split(), "--help").stdout.decode().partition("Example:\n")[2]
    assert f"arcane {command}" in example.splitlines()[-1]
    run("sh", example, tmp_path)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_messages_name_only_pages_that_exist_and_by_their_real_place():
    sources = [path.read_text() for path in (PROJECT / "arcane_cli").rglob("*.py")]
    named = set(re.findall(r"manual_page\(.([\w-]+).\)", "".join(sources)))
    assert named
    assert all(Path(manual_page(name)).is_file() for name in named)
    for tree in map(ast.parse, sources):
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        texts = (n for n in ast.walk(tree) if isinstance(n, ast.Constant) and n not in docstrings)
        bare = [n.value for n in texts if re.search(r"docs/[\w-]+\.md", str(n.value))]
        assert not bare, "an installed user has no docs/; use manual_page()"


def test_every_public_name_is_listed():
    listed = set(re.findall(r"`(\w+)", (PROJECT / "docs" / "api.md").read_text()))
    assert {*arcane_cli.__all__, *recording.__all__} <= listed
    assert all(hasattr(arcane_cli, name) for name in arcane_cli.__all__)
