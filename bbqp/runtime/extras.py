"""Import the packages that only an optional extra installs."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise an ImportError that says how to install bbqp's `extra`."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise  # The package is there but broken: its own message is the useful one.
        raise ModuleNotFoundError(
            f"this needs {package}, which is not installed: "
            f'run pip install ".[{extra}]" in a clone of bbqp',
            name=package,
        ) from None
