import pytest

from bbqp.extras import require


def test_a_present_module_is_returned():
    assert require("os.path", "plot").basename("a/b") == "b"


def test_a_missing_package_says_how_to_install_it():
    with pytest.raises(ImportError, match=r'needs no_such_package.*pip install "\.\[plot\]"'):
        require("no_such_package.figure", "plot")


def test_a_broken_package_keeps_its_own_message(tmp_path, monkeypatch):
    (tmp_path / "broken_package.py").write_text("import its_own_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match="its_own_dependency"):
        require("broken_package", "plot")
