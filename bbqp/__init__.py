"""The bipartite boolean quadratic program: maximise x'Qy + cx + dy over binary x and y."""

import ast as _ast
import importlib as _importlib
import os.path as _path

_FOLDER = _path.dirname(__file__)

try:
    _importlib.import_module("bbqp._core")
except ModuleNotFoundError as error:
    if error.name != "bbqp._core":
        raise
    raise ImportError(
        f"bbqp's compiled core is not built in {_FOLDER}. In a checkout, run "
        "`pip install -e .`; if bbqp is installed elsewhere, start Python in another folder."
    ) from None

# The public names are listed in __init__.pyi, and each is imported when it is first used.
with open(_path.join(_FOLDER, "__init__.pyi"), encoding="utf-8") as _stub:
    _HOMES = {
        alias.name: line.module
        for line in _ast.parse(_stub.read()).body
        if isinstance(line, _ast.ImportFrom) and line.module != "types"
        for alias in line.names
    }

__version__ = "0.3.0"
__all__ = sorted([*_HOMES, "get_include"])

_importlib.import_module("bbqp._moved").install()


def __getattr__(name: str) -> object:
    home = _HOMES.get(name, "bbqp")
    if home != "bbqp":
        thing = globals()[name] = getattr(_importlib.import_module(home), name)
        if name in ("Problem", "generate", "read"):
            __getattr__("solve")  # import it now, outside the first solve's time limit
        return thing
    if name.isidentifier() and not name.startswith("__"):
        try:
            return _importlib.import_module(f"bbqp.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"bbqp.{name}":
                raise
    raise AttributeError(f"module 'bbqp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def get_include() -> str:
    """Return the folder to add to Cython's `include_path`, so that `cimport bbqp.capi` works.

    Returns
    -------
    str
        The folder that contains the `bbqp` package.

    Examples
    --------
    >>> import bbqp, os
    >>> os.path.exists(os.path.join(bbqp.get_include(), "bbqp", "capi.pxd"))
    True
    """
    return _path.dirname(_FOLDER)
