"""The estimators keep scikit-learn's conventions, and work with its tools."""

import numpy as np
import pytest

pytest.importorskip("sklearn", minversion="1.6")

from joblib import parallel_config
from sklearn.datasets import make_biclusters
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import consensus_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

from bbqp.sklearn import Biclustering, BooleanFactorization


@pytest.mark.parametrize("estimator", [Biclustering(1), BooleanFactorization(1)], ids=str)
def test_conventions(estimator):
    outcomes = [each["status"] for each in check_estimator(estimator, on_skip=None)]
    assert outcomes.count("passed") > 30


def test_scikit_learns_own_biclusters_are_recovered():
    X, rows, columns = make_biclusters((90, 60), 3, noise=5, random_state=0)
    model = make_pipeline(FunctionTransformer(), Biclustering(random_state=0)).fit(X)[-1]
    assert consensus_score(model.biclusters_, (rows, columns)) == 1
    assert model.score(X[::2]) > 0 == model.score(np.random.default_rng(0).normal(size=X.shape))


def test_a_grid_search_finds_the_rank_and_a_pipeline_uses_it():
    rng = np.random.default_rng(0)
    left = rng.random((120, 3)) < 0.4
    X = (left @ (rng.random((3, 40)) < 0.3)) ^ (rng.random((120, 40)) < 0.05)
    grid = GridSearchCV(BooleanFactorization(random_state=0), {"n_components": [1, 3, 5]}, cv=2)
    with parallel_config("threading"):
        assert grid.set_params(n_jobs=2).fit(X).best_params_ == {"n_components": 3}
    pipeline = make_pipeline(BooleanFactorization(random_state=0), LogisticRegression())
    assert pipeline.fit(X[:80], left[:80, 0]).score(X[80:], left[80:, 0]) > 0.95
    assert len(pipeline[0].get_feature_names_out()) == 3
