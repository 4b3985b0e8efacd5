import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import bbqp
from bbqp import _core
from bbqp.exact import parts, proof
from bbqp.presolve import pipeline
from bbqp.problem.reduction import FREE
from bbqp.solver import methods

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "bbqp", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("bbqp")


@pytest.fixture(scope="session")
def data():
    """The folder of public instances, which is not part of the project."""
    folder = Path(os.environ.get("BBQP_DATA") or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"the public instances are not in {folder}; BBQP_DATA names their folder")
    return folder


@pytest.fixture(params=_core.LEVELS)
def simd(request):
    """Runs the test at each vector level that this processor has."""
    before = _core.simd()
    _core.set_simd(request.param)
    yield request.param
    _core.set_simd(before)


@pytest.fixture
def trees_alone(monkeypatch):
    """Neither enumeration nor the search helps: the trees must find the optimum themselves."""
    monkeypatch.setattr(bbqp.exact, "is_tiny", lambda model: False)
    monkeypatch.setattr(proof, "is_tiny", lambda model: not (model.m and model.n))
    monkeypatch.setattr(bbqp.presolve.components, "enumerable", lambda short, long: short < 2)
    monkeypatch.setattr(pipeline, "solve_thin", lambda *_: np.full((2, 1), FREE))
    monkeypatch.setattr(methods, "open_search", lambda *_, **__: None)
    monkeypatch.setattr(parts, "improvements", lambda *_: ())
    monkeypatch.setattr("bbqp.exact.tiny.MOST_CELLS", 0)
