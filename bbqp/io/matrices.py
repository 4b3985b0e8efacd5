"""NumPy's npy and Matrix Market's mtx."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from bbqp.io.source import Contents, Source
from bbqp.io.triplets import Triplets
from bbqp.runtime import archives

_BANNER = re.compile(
    r"%%matrixmarket +matrix +(coordinate|array) +(real|double|integer|pattern) +"
    r"(general|symmetric|skew-symmetric)\s*"
)


def read_npy(source: Source) -> Contents:
    try:
        array = archives.load_array(io.BytesIO(source.data), len(source.data))
    except ValueError as error:
        raise source.error(f"it is not a sound npy file: {error}") from None
    for size in array.shape:
        source.check_side(size)
    return Contents(array[:, None] if array.ndim == 1 else array)


def write_npy(Q: Any) -> bytes:
    file = io.BytesIO()
    np.save(file, Q)
    return file.getvalue()


def read_mtx(source: Source) -> Contents:
    """SciPy's reader takes "2.5" for the integer 2, and has no line numbers: we check first."""
    banner = _BANNER.fullmatch(source.text.partition("\n")[0].lower().replace("\t", " "))
    if not banner or banner.groups()[:2] == ("array", "pattern"):
        raise source.error("it must begin with the %%MatrixMarket banner of a real matrix", 1)
    (layout, field, symmetry), lines = banner.groups(), Triplets(source)
    form = "rows columns entries" if layout == "coordinate" else "rows columns"
    line, _, sizes = lines.header(form, len(form.split()))
    m, n = sizes[:2]
    source.check_side(max(m, n), line)
    if symmetry != "general" and m != n:
        raise source.error(f"a {symmetry} matrix must be square", line)
    triangle = {"general": m * n, "symmetric": n * (n + 1) // 2, "skew-symmetric": n * (n - 1) // 2}
    lines.expect(sizes[2] if layout == "coordinate" else triangle[symmetry], line)
    numbers = lines.numbers(
        "value" if layout == "array" else "i j" + " value" * (field != "pattern")
    )
    columns = list(numbers.T)
    if layout == "coordinate":
        columns[:2] = lines.indices(columns[0], 1, m) + 1, lines.indices(columns[1], 1, n) + 1
        if symmetry != "general":
            lines.refuse_mirrors(columns[0] - 1, columns[1] - 1, n)
    if not len(numbers):
        return Contents(scipy.sparse.csr_array((m, n), dtype=np.int64))
    field = field if field == "pattern" else "real" if numbers.dtype.kind == "f" else "integer"
    body = map(" ".join, zip(*(map(repr, column.tolist()) for column in columns), strict=True))
    head = f"%%MatrixMarket matrix {layout} {field} {symmetry}", " ".join(map(str, sizes))
    return Contents(scipy.io.mmread(io.BytesIO("\n".join([*head, *body, ""]).encode())))


def write_mtx(Q: Any) -> bytes:
    if not min(Q.shape):
        return b"%%%%MatrixMarket matrix coordinate integer general\n%d %d 0\n" % Q.shape
    file = io.BytesIO()
    scipy.io.mmwrite(file, Q, precision=17, symmetry="general")
    return file.getvalue()
