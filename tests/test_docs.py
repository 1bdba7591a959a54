"""Every example in a docstring or a page runs and prints what it shows."""

import doctest
import importlib
import inspect
import pkgutil
from pathlib import Path

import pytest

import propcore as pc

ROOT = Path(__file__).parent.parent
MODULES = [module.name for module in pkgutil.walk_packages(pc.__path__, "propcore.")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcomes = [doctest.testmod(importlib.import_module(m), optionflags=FLAGS) for m in MODULES]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 0


@pytest.mark.parametrize("name", [n for n in pc.__all__ if inspect.isfunction(getattr(pc, n))])
def test_every_public_function_has_an_example(name):
    assert ">>> " in getattr(pc, name).__doc__


@pytest.mark.parametrize("page", [p for p in PAGES if ">>> " in p.read_text("utf-8")], ids=str)
def test_page_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(examples).failed == 0


def test_signatures_are_readable_in_help():
    functions = filter(inspect.isfunction, (getattr(pc, name) for name in pc.__all__))
    assert [f.__name__ for f in functions if "_SupportsArray" in str(inspect.signature(f))] == []
