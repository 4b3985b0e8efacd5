"""`biclusters` and `factorize` as scikit-learn estimators. They need the `sklearn` extra."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np

import bbqp
from bbqp.applications.biclustering import score_columns
from bbqp.applications.binary_input import cells_of
from bbqp.factorization.description import length_given_right
from bbqp.problem.validation import is_sparse
from bbqp.runtime import extras

extras.require("sklearn", "sklearn")

from sklearn import base  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["Biclustering", "BooleanFactorization"]


class _Estimator(base.BaseEstimator):
    def _checked(self, X: Any, reset: bool) -> Any:
        return validate_data(
            self, X, reset=reset, accept_sparse="csr", ensure_all_finite="allow-nan"
        )

    def _options(self) -> dict[str, Any]:
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        workers = 1 if self.n_jobs is None else self.n_jobs
        return {"time_limit": self.time_limit, "rng": seed, "workers": workers}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags


class Biclustering(base.BiclusterMixin, _Estimator):
    """The significant blocks of a table, by `bbqp.biclusters`.

    Parameters
    ----------
    n_components : int, optional
        The most blocks to find.
    null, time_limit, random_state, n_jobs
        The `null`, `time_limit`, `rng` and `workers` of `bbqp.biclusters`.

    Attributes
    ----------
    rows_, columns_ : ndarray of bool, shapes (blocks, rows) and (blocks, columns)
        A mask of each block's rows, and of its columns.
    result_ : bbqp.Biclusters
        The blocks, with their scores.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(60, 40))
    >>> X[:6, :5] += 5
    >>> Biclustering(random_state=0).fit(X).get_shape(0)
    (6, 5)
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        null: str = "gaussian",
        time_limit: float | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components, self.null, self.time_limit = n_components, null, time_limit
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the blocks of X.

        Parameters
        ----------
        X : array_like or sparse matrix, shape (samples, features)
            The table. NaN is a missing cell.
        y : None
            Ignored.

        Returns
        -------
        Biclustering
            This estimator, fitted.
        """
        X = self._checked(X, reset=True)
        self.result_ = found = bbqp.biclusters(
            X, self.n_components, null=self.null, **self._options()
        )
        self.rows_ = np.array([each.x for each in found], bool).reshape(-1, X.shape[0])
        self.columns_ = np.array([each.y for each in found], bool).reshape(-1, X.shape[1])
        return self

    def score(self, X: Any, y: object = None) -> float:
        """Score the fitted blocks on other samples.

        Parameters
        ----------
        X : array_like or sparse matrix, shape (samples, features)
            A table with the same columns.
        y : None
            Ignored.

        Returns
        -------
        float
            The total score of the blocks' columns in X, each with its best rows there.
        """
        check_is_fitted(self)
        return score_columns(self._checked(X, reset=False), self.null, self.result_)


class BooleanFactorization(base.ClassNamePrefixFeaturesOutMixin, base.TransformerMixin, _Estimator):
    """Each row as a union of 0/1 components, by `bbqp.factorize`.

    Parameters
    ----------
    n_components : int or "auto"
        The rank.
    binarize : float or None
        Cells above this are ones, and NaN stays missing. With None, X must be 0, 1 or NaN already.
    time_limit, random_state, n_jobs
        The `time_limit`, `rng` and `workers` of `bbqp.factorize`.

    Attributes
    ----------
    components_ : ndarray of 0 and 1, shape (`n_components_`, columns)
        The columns of each component.
    n_components_ : int
        At least 1: where "auto" finds only noise, there is one empty component.
    reconstruction_err_ : int
        The wrong cells of the fit.
    result_ : bbqp.Factorization
        The full result of the fit.

    Examples
    --------
    >>> model = BooleanFactorization(2, random_state=0).fit([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> model.inverse_transform(model.transform([[0, np.nan, 1]])).tolist()
    [[0, 1, 1]]
    """

    def __init__(
        self,
        n_components: Any = "auto",
        *,
        binarize: float | None = 0.0,
        time_limit: float | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components, self.binarize, self.time_limit = n_components, binarize, time_limit
        self.random_state, self.n_jobs = random_state, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _binary(self, X: Any, reset: bool = False) -> Any:
        X = self._checked(X, reset)
        if self.binarize is None:
            return X
        X = X.toarray() if is_sparse(X) and self.binarize < 0 else X
        X = X.astype(np.float64)
        cells = X.data if is_sparse(X) else X
        np.greater(cells, self.binarize, out=cells, where=cells == cells)
        return X

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the components of X.

        Parameters
        ----------
        X : array_like or sparse matrix, shape (samples, features)
            The table. NaN is a missing cell.
        y : None
            Ignored.

        Returns
        -------
        BooleanFactorization
            This estimator, fitted.
        """
        f = bbqp.factorize(self._binary(X, reset=True), self.n_components, **self._options())
        if not f.rank:
            f = replace(
                f, left=np.pad(f.left, [(0, 0), (0, 1)]), right=np.pad(f.right, [(0, 1), (0, 0)])
            )
        self.result_, self.components_, self.reconstruction_err_ = f, f.right, f.error
        self.n_components_ = self._n_features_out = f.rank
        return self

    def transform(self, X: Any) -> Any:
        """Give each row the components that fit it best.

        Parameters
        ----------
        X : array_like or sparse matrix, shape (samples, features)
            Rows with the fitted columns.

        Returns
        -------
        ndarray, shape (samples, components)
            1 where a row has a component, and 0 elsewhere.
        """
        check_is_fitted(self)
        return self.result_.transform(self._binary(X))

    def inverse_transform(self, X: Any) -> Any:
        """Rebuild rows from their components.

        Parameters
        ----------
        X : array_like, shape (samples, components)
            As `transform` returns it.

        Returns
        -------
        ndarray, shape (samples, features)
            The union of each row's components, as 0 and 1.
        """
        check_is_fitted(self)
        return self.result_.reconstruct(np.asarray(X))

    def score(self, X: Any, y: object = None) -> float:
        """Score the components on some rows, by description length.

        Parameters
        ----------
        X : array_like or sparse matrix, shape (samples, features)
            Rows with the fitted columns.
        y : None
            Ignored.

        Returns
        -------
        float
            Minus the mean number of nats that describe a row, given the components. Superfluous
            components lower it.
        """
        left = np.asarray(self.transform(X)).T > 0
        length = length_given_right(cells_of(self._binary(X)), left, self.components_ > 0)
        return -length / left.shape[1]
