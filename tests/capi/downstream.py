"""Compile modules against the installed bbqp, outside the source tree."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "tabu"


def build(folder, *sources):
    """Import each source, after building it with the example's setup.py."""
    for source in (EXAMPLE / "setup.py", *sources):
        shutil.copy(source, folder)
    subprocess.run(
        [sys.executable, "setup.py", "-q", "build_ext", "-i", "-j2"], cwd=folder, check=True
    )
    sys.path.insert(0, str(folder))
    try:
        return [importlib.import_module(source.stem) for source in sources]
    finally:
        sys.path.remove(str(folder))
