import pytest


@pytest.fixture(autouse=True)
def no_compiled_shortcut(monkeypatch):
    """These tests are about the general path, which small problems would otherwise skip."""
    monkeypatch.setattr("bbqp.exact.tiny.MOST_CELLS", 0)
