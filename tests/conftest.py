import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from bbqp import _core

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
