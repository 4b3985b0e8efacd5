"""NumPy's npy and Matrix Market's mtx."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from bbqp.io.source import Contents, Source
from bbqp.io.triplets import Triplets
from bbqp.runtime import archives

_BANNER = re.compile(
    r"\s*%%?matrixmarket +matrix +(coordinate|array) +(real|double|(?:unsigned-)?integer|pattern) +"
    r"(general|symmetric|skew-symmetric|hermitian)\s*"
)


def read_npy(source: Source) -> Contents:
    try:
        array = archives.load_array(io.BytesIO(source.data), len(source.data))
    except ValueError as error:
        raise source.error(f"it is not a valid npy file: {error}") from None
    for size in array.shape:
        source.check_side(size)
    return Contents(array[:, None] if array.ndim == 1 else array)


def write_npy(Q: Any) -> bytes:
    file = io.BytesIO()
    np.save(file, Q)
    return file.getvalue()


def read_mtx(source: Source) -> Contents:
    """Read Matrix Market.

    SciPy's reader truncates "2.5" to an integer, and gives no line numbers.
    """
    from scipy.sparse import coo_array

    banner = _BANNER.fullmatch(
        source.text[:2000].lstrip().partition("\n")[0].lower().replace("\t", " ")
    )
    if not banner or banner.groups()[:2] == ("array", "pattern"):
        raise source.error("it must begin with the %%MatrixMarket banner of a real matrix", 1)
    (layout, field, symmetry), lines = banner.groups(), Triplets(source)
    symmetry = symmetry.replace("hermitian", "symmetric")
    form = "rows columns entries" if layout == "coordinate" else "rows columns"
    line, _, sizes = lines.header(form, len(form.split()))
    m, n = sizes[:2]
    source.check_side(max(m, n), line)
    if symmetry != "general" and m != n:
        raise source.error(f"a {symmetry} matrix must be square", line)
    triangle = {"general": m * n, "symmetric": n * (n + 1) // 2, "skew-symmetric": n * (n - 1) // 2}
    lines.expect(sizes[2] if layout == "coordinate" else triangle[symmetry], line)
    form = "value" if layout == "array" else "i j" + " value" * (field != "pattern")
    numbers = lines.numbers(form, real=field in ("real", "double"))
    values = np.ones(len(numbers), np.int64) if field == "pattern" else numbers[:, -1]
    if layout == "array" and symmetry == "general":
        return Contents(values.reshape(n, m).T)
    if layout == "array":
        j, i = np.triu_indices(n, int(symmetry != "symmetric"))
    else:
        i, j = lines.indices(numbers[:, 0], 1, m), lines.indices(numbers[:, 1], 1, n)
    if symmetry != "general":
        if layout == "coordinate":
            lines.refuse_mirrors(i, j, n)
        apart, sign = i != j, 1 if symmetry == "symmetric" else -1
        i, j, values = np.r_[i, j[apart]], np.r_[j, i[apart]], np.r_[values, sign * values[apart]]
    A = coo_array((values, (i, j)), shape=(m, n))
    return Contents(A.toarray() if layout == "array" else A)


def write_mtx(Q: Any) -> bytes:
    from scipy.io import mmwrite

    if not min(Q.shape):
        return b"%%%%MatrixMarket matrix coordinate integer general\n%d %d 0\n" % Q.shape
    file = io.BytesIO()
    mmwrite(file, Q, precision=17, symmetry="general")
    return file.getvalue()
