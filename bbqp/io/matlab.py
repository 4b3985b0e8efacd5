"""MATLAB's .mat files, up to version 7, through SciPy."""

from __future__ import annotations

import inspect
import io
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bbqp.io import containers
from bbqp.io.source import Contents, Source
from bbqp.problem import Problem
from bbqp.problem.validation import is_sparse
from bbqp.tables.remarks import some


def _load(source: Source) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    wanted = None if source.variable is None else [source.variable.partition(".")[0]]
    try:
        held = whosmat(io.BytesIO(source.data))
        wanted = wanted if wanted and wanted[0] in [name for name, *_ in held] else None
        cells = sum(
            math.prod(shape)
            for name, shape, kind in held
            if kind not in ("sparse", "logical") and (not wanted or name in wanted)
        )
        containers.check_size(source, 8 * cells - len(source.data))
        # Newer versions of SciPy warn unless they are told which sparse type to return.
        told = {"spmatrix": False} if "spmatrix" in inspect.signature(loadmat).parameters else {}
        return dict(loadmat(io.BytesIO(source.data), variable_names=wanted, **told))
    except MemoryError:
        raise
    except Exception as error:  # SciPy lets through whatever its parser raises
        if source.raised(error):
            raise
        raise source.error(f"it is a damaged MATLAB file: {error}") from None


def _numeric(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The arrays of numbers, with those within a struct under names such as Problem.A."""
    for name, value in variables.items():
        if name.startswith("__") or not hasattr(value, "dtype"):
            continue
        if value.dtype.names and value.size == 1:
            fields = {field: value.flat[0][field] for field in value.dtype.names}
            yield from _numeric(fields, f"{prefix}{name}.")
        elif value.dtype.kind in "biufc":
            yield prefix + name, value


def read_mat(source: Source) -> Contents:
    """The one matrix among the variables, or Q with c and d, which may be in a struct."""
    from scipy.sparse import coo_array

    arrays, name = dict(_numeric(_load(source))), source.variable
    for A in arrays.values():
        if is_sparse(A) and A.format == "csc":
            source.check_side(max(A.shape))
            A.check_format(full_check=True)
    structs = [key[:-1] for key in arrays if key.rpartition(".")[2] == "Q"]
    struct = structs[0] if len(structs) == 1 and name is None else f"{name}."
    keys = [
        key for key in ("Q", "c", "d", "offset") if np.prod(np.shape(arrays.get(struct + key, [])))
    ]
    if keys[:1] == ["Q"] and keys[1:]:
        source.notes.append(f"variables {some(struct + key for key in keys)}")
        terms = {key: arrays[struct + key] for key in keys}
        c, d = (coo_array(terms[key]).toarray().ravel() if key in terms else None for key in "cd")
        offset = terms["offset"].item() if "offset" in terms else 0
        p = Problem(terms["Q"], c, d, offset=offset, sense=source.sense or "max")
        return Contents(problem=p)
    matrices = [key for key, A in arrays.items() if min(A.shape) > 1] or list(arrays)
    if name is None and len(matrices) == 1:
        name = matrices[0]
    if name not in arrays:
        if not arrays:
            raise source.error("it holds no array of numbers")
        listed = some((f"{key} ({' x '.join(map(str, A.shape))})" for key, A in arrays.items()), 20)
        fault = "it holds several matrices" if name is None else f"it has no matrix {name!r}"
        raise source.error(f"{fault}; set `variable` to one of {listed}")
    source.notes.append(f"variable {name}")
    if len(arrays) > 1:
        source.notes.append(f"variables left out: {some(key for key in arrays if key != name)}")
    return Contents(arrays[name])
