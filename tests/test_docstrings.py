"""Every public name has a complete NumPy-style docstring. test_docs.py runs the examples."""

import dataclasses
import importlib
import inspect
import re
from typing import Unpack, get_origin

import pytest

import bbqp

EXTRAS = "dimod", "plot", "sklearn"


def entries(doc, title):
    """The entries of a section as {name: description}, or None if there is no such section."""
    section = re.search(rf"^{title}\n-+\n(.*?)(?=^[A-Z][\w ]+\n-+$|\Z)", doc, re.M | re.S)
    if section is None:
        return None
    items = re.findall(r"^(\S.*)\n?((?:(?: .*)?\n)*)", section[1] + "\n", re.M)
    return {
        name.strip("* "): text.strip()
        for head, text in items
        for name in head.split(" : ")[0].split(",")
    }


def summary_faults(doc):
    if not doc:
        yield "no docstring"
    elif not re.match(r".*[.?](\n\n|\Z)", doc):
        yield "the summary is not one line that ends a sentence"


def parameter_faults(thing, doc):
    parameters = {**inspect.signature(thing).parameters}
    names = [name for name in parameters if name not in ("self", "cls")]
    described = entries(doc, "Parameters") or {}
    if sorted(described) != sorted(names):
        yield f"Parameters lists {list(described)}, but the signature has {names}"
    yield from (f"{name} is not described" for name, text in described.items() if not text)
    for each in parameters.values():
        typed = get_origin(each.annotation) is Unpack or str(each.annotation).startswith("Unpack[")
        if each.kind == each.VAR_KEYWORD and not typed:
            yield f"**{each.name} is not typed with Unpack"


def function_faults(function):
    doc = inspect.getdoc(function) or ""
    yield from summary_faults(doc)
    yield from parameter_faults(function, doc)
    if inspect.signature(function).return_annotation not in (None, "None"):
        returned = entries(doc, "Returns") or entries(doc, "Yields")
        if not returned or not all(returned.values()):
            yield "Returns is missing or has no description"


def class_faults(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("bbqp")]
    doc = inspect.cleandoc(vars(cls).get("__doc__") or "")
    yield from summary_faults(doc)
    if dataclasses.is_dataclass(cls):
        listed = {n for base in ours for n in entries(inspect.getdoc(base), "Attributes") or ()}
        for field in dataclasses.fields(cls):
            if field.name not in listed and not field.name.startswith("_"):
                yield f"Attributes lacks {field.name}"
    elif "__init__" in vars(cls) and not issubclass(cls, BaseException | list):
        yield from parameter_faults(cls.__init__, doc)
    for name in {name for base in ours for name in vars(base) if not name.startswith("_")}:
        member = getattr(cls, name)
        if inspect.isroutine(member) and getattr(member, "__module__", "bbqp").startswith("bbqp"):
            yield from (f"{name}: {fault}" for fault in function_faults(member))
        elif isinstance(member, property):
            yield from (f"{name}: {fault}" for fault in summary_faults(inspect.getdoc(member)))


def faults(thing):
    found = list(class_faults(thing) if inspect.isclass(thing) else function_faults(thing))
    return found + ([] if ">>> " in (thing.__doc__ or "") else ["no Examples"])


@pytest.mark.parametrize("path", ["bbqp", "bbqp.instances", *(f"bbqp.{each}" for each in EXTRAS)])
def test_public_names_are_documented(path):
    module = importlib.import_module(path)
    things = {name: getattr(module, name) for name in module.__all__}
    found = [
        f"{name}: {f}" for name, each in things.items() if callable(each) for f in faults(each)
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("Problem\n    The problem to solve.\n", "Problem\n", "p is not described"),
        ("\nkeep :", "\nkept :", "Parameters lists"),
        ("Returns\n", "Notes\n", "Returns is missing"),
        (">>> ", "", "no Examples"),
        ("bound.\n\nThe", "bound.\nThe", "the summary"),
    ],
)
def test_a_spoilt_docstring_is_caught(old, new, fault, monkeypatch):
    monkeypatch.setattr(bbqp.solve, "__doc__", inspect.getdoc(bbqp.solve).replace(old, new))
    (found,) = faults(bbqp.solve)
    assert found.startswith(fault)


def test_untyped_options_are_caught():
    assert "**options is not typed with Unpack" in faults(lambda **options: None)
