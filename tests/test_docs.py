"""Runs the examples in the README and the docs, and follows their links."""

import doctest
import re
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import ROOT, run_python

from ttcg_fast._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FRAMEWORKS = ("jax", "statsmodels", "torch")
SLOW_PAGES = {"batches.md", "compiled.md", "gradients.md", "numba.md"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def name(value):
    return getattr(value, "name", value)


def programs(page):
    """A page's examples run as one program, except those that import a framework."""
    examples = blocks(page, "python")
    for framework in FRAMEWORKS:
        if own := [code for code in examples if re.search(rf"^import {framework}\b", code, re.M)]:
            examples = [code for code in examples if code not in own]
            missing = pytest.mark.skipif(not find_spec(framework), reason=f"needs {framework}")
            label = f"{page.name}-{framework}"
            yield pytest.param(page, "\n".join(own), marks=[missing, pytest.mark.slow], id=label)
    if examples:
        marks = [pytest.mark.slow] * (page.name in SLOW_PAGES)
        yield pytest.param(page, "\n".join(examples), marks=marks, id=page.name)


@pytest.mark.parametrize(("page", "code"), [found for page in PAGES for found in programs(page)])
def test_python_examples_print_what_they_say(page, code, tmp_path):
    (tmp_path / "example.py").write_text(code, "utf-8")
    (tmp_path / "fit.pyx").write_text("".join(blocks(page, "cython")))
    expected = re.findall(r"^ *print\(.*\)  # (.*)$", code, re.M)
    printed = run_python("example.py", cwd=tmp_path).stdout.splitlines()
    if blocks(page, "cython"):  # some compilers talk on standard output
        printed = [line for line in printed if line in expected]
    assert printed == expected


COMMANDS = [
    command
    for page in PAGES
    for block in blocks(page, "sh")
    for command in re.findall(r"ttcg-fast (.*)", block)
]


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_commands(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command)) == 0
    assert all(Path(file).exists() for file in re.findall(r"--(?:plot|csv) (\S+)", command))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_docstring_examples():
    outcome = doctest.testmod(sys.modules["ttcg_fast._minimize"])
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
