"""Every example in the docstrings, the README and docs/ runs and prints what it shows."""

import doctest
import importlib
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bbqp

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
NOT_RUN = ("sh", "text", "{eval-rst}", "{include}", "{toctree}")  # the last three build the site
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(bbqp.__path__, "bbqp.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(each.attempted for each in outcomes) > 50
    assert sum(each.failed for each in outcomes) == 0


def _run_console(block):
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        command = f'bbqp() {{ python -m bbqp "$@"; }}; {command}'
        printed = subprocess.check_output(
            command,
            shell=True,
            text=True,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PATH": path},
        )
        assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed


@pytest.mark.long
@pages
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"^```(\S*).*?\n(.*?)^```", page.read_text(), re.M | re.S):
        assert language in ("pycon", "console", *NOT_RUN), "it would not be run"
        if language == "console":
            _run_console(block)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs


@pages
def test_links_and_named_tests_exist(page):
    text = page.read_text()
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists()
    tests = "".join(path.read_text() for path in ROOT.glob("tests/**/*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in tests


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT / "docs/api.md").read_text(), re.M)
    instances = {f"instances.{name}" for name in bbqp.instances.__all__}
    public = {*bbqp.__all__, *instances} - {"instances", "instances.FAMILIES", "instances.generate"}
    extras = ("dimod.", "plot.", "sklearn.")
    assert sorted(name for name in listed if not name.startswith(extras)) == sorted(public)
