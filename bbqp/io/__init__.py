"""Problems in files."""

from bbqp.io.reading import read, read_matrix
from bbqp.io.writing import write

__all__ = ["read", "read_matrix", "write"]
