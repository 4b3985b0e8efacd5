import shutil
import subprocess
import sys

import pytest

import bbqp
from bbqp.runtime.extras import require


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


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    shutil.copytree(bbqp.__path__[0], tmp_path / "bbqp", ignore=shutil.ignore_patterns("*.so"))
    command = [sys.executable, "-S", "-c", "import bbqp"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "not built" in done.stderr and "pip install -e ." in done.stderr
