import numpy as np

from bbqp._core import Watch

RANK_STEP: int

def by_column(
    indptr: np.ndarray, indices: np.ndarray, n: int, watch: Watch
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None: ...
def sweep(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    b: np.ndarray,
    U: np.ndarray,
    least: float,
    field: np.ndarray,
    norms: np.ndarray,
    watch: Watch,
) -> bool: ...
def subtract_gram(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    norms: np.ndarray,
    storage: np.ndarray,
    origins: np.ndarray,
    width: int,
    watch: Watch,
) -> bool: ...
