"""`import bbqp` loads little more than NumPy, and every name is there when it is asked for."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import bbqp


def run(code):
    subprocess.run([sys.executable, "-W", "error", "-c", f"import sys, bbqp; {code}"], check=True)


def test_importing_loads_no_scipy_and_no_engine():
    run("assert not {'scipy', 'bbqp.solver', 'bbqp.io'} & set(sys.modules)")


def test_modules_and_old_paths_are_attributes():
    run(
        "assert bbqp.model is bbqp.problem.model is sys.modules['bbqp.model'];"
        "assert bbqp.model.__spec__.name == 'bbqp.problem.model';"
        "assert bbqp.search._floating.Floating is bbqp.search._flip_float.FlipFloat;"
        "import bbqp.dominance; assert callable(bbqp.dominance)"
    )


def test_the_stub_lists_what_is_exported():
    lines = ast.parse(Path(bbqp.__file__).with_suffix(".pyi").read_text()).body
    (listed,) = (ast.literal_eval(line.value) for line in lines if isinstance(line, ast.Assign))
    assert sorted(listed) == bbqp.__all__ and set(listed) <= set(dir(bbqp))
    assert all(getattr(bbqp, name) is not None for name in listed)


@pytest.mark.parametrize("name", ["solv", "a.b", "", "__wrapped__"])
def test_an_unknown_name_is_an_attribute_error(name):
    with pytest.raises(AttributeError, match="no attribute"):
        getattr(bbqp, name)
