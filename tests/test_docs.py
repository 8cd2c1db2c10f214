"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import wbda_sto
from wbda_sto.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def place(page):
    return page.relative_to(ROOT).as_posix()


each_page = pytest.mark.parametrize("page", PAGES, ids=place)


def blocks(page, language):
    """The page's blocks of code, less those marked as not run."""
    found = re.findall(rf"(<!-- not run -->\n)?```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [code for marker, code in found if not marker]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=place)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    namespace = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)


def commands(page):
    lines = [line for code in blocks(page, "sh") for line in code.splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("wbda-sto ")]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=place)
def test_commands_succeed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for arguments in commands(page):
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0, (arguments, result.output)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them of headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\u0300-\u036f -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
        target = page.parent / path if path else page
        if "://" not in path and (not target.exists() or (anchor and anchor not in anchors(target))):
            yield f"{path}#{anchor}"


@each_page
def test_links_lead_to_files_and_headings(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# What K̃ is\n[a](#what-k̃-is) [b](page.md#other) [c](gone.md)", "utf-8")
    assert list(broken_links(page)) == ["page.md#other", "gone.md#"]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if place(page) not in PAGES[0].read_text("utf-8")] == []


def test_the_api_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference" / "api.md").read_text("utf-8")
    assert [name for name in wbda_sto.__all__ if not re.search(rf"`{name}\b", reference)] == []
    assert all(getattr(wbda_sto, name) is not None for name in wbda_sto.__all__)
