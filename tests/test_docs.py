"""Runs the examples of the README and the manual, each page in an empty folder."""

import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import fieldsolve as fs
from fieldsolve.cli.app import app
from fieldsolve.support.remarks import NOTE, RANKS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@each_page
def test_examples_run(page, tmp_path, monkeypatch):
    """A TOML block whose first line is `# NAME.toml` is saved under that name."""
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)", code)):
            Path(name[1]).write_text(code)
        elif language == "sh":
            for command in re.findall(r"^fieldsolve (.*)", code.replace("\\\n", ""), re.MULTILINE):
                result = CliRunner().invoke(app, shlex.split(command, comments=True), catch_exceptions=False)
                assert result.exit_code == 0, f"{command}: {result.output}"


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(
        r"\]\((?!https?:|#)([^)#]+)", re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.DOTALL)
    ):
        assert (page.parent / target).exists(), target


def test_every_warning_is_explained_under_its_rank():
    sections = (ROOT / "docs" / "warnings.md").read_text().split("## Rank ")[1:]
    listed = {code: int(section[0]) for section in sections for code in re.findall(r"`([a-z-]+)`", section)}
    assert listed == {code: rank for code, rank in RANKS.items() if rank != NOTE}


def test_the_reference_lists_every_public_name_and_command():
    text = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in fs.__all__ if not re.search(rf"`{name}\b", text)] == []
    assert [
        c.callback.__name__ for c in app.registered_commands if f"fieldsolve {c.callback.__name__}" not in text
    ] == []
