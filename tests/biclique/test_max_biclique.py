"""What max_biclique promises beside the optimum, which tests/hunt/test_bicliques.py checks."""

import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp.biclique.parameters import TreeParameters
from tests.solver.test_solver import interrupt

STAR = np.array([[1] * 7, [1, 1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0, 0]])
methods = pytest.mark.parametrize("method", ["auto", "search", "exact"])


def random_graph(m, n, density, seed=0):
    return np.random.default_rng(seed).random((m, n)) < density


def shape(result):
    return int(result.x.sum()), int(result.y.sum())


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, (1, 7)),
        ({"n_rows": (2, None), "n_cols": (2, None)}, (3, 2)),
        ({"n_cols": (None, 5)}, (3, 2)),
        ({"n_rows": 2}, (2, 2)),
        ({"n_cols": 3}, (1, 3)),
        ({"balanced": True}, (2, 2)),
        ({"n_rows": 0}, (0, 0)),
    ],
)
def test_sizes(container, limits, expected):
    result = bbqp.max_biclique(container(STAR), **limits)
    assert shape(result) == expected and result.optimal and result.feasible


def test_unweighted_counts_edges_whatever_they_weigh():
    W = STAR * np.array([[-(2**62)], [5], [2**62]])
    assert bbqp.max_biclique(W, weighted=False).value == 7
    stored_zero = sparse.csr_array(([1.5, 0, -2], [0, 1, 2], [0, 3]))
    assert bbqp.max_biclique(stored_zero, weighted=False).cols.tolist() == [0, 2]


def test_sizes_can_force_a_loss():
    result = bbqp.max_biclique([[-1, -2, 0], [-3, -4, 9]], n_rows=2)
    assert (result.value, result.cols.tolist(), result.optimal) == (-4, [0], True)


@methods
@pytest.mark.parametrize("W", [STAR, np.zeros((3, 7)), -0.5 * STAR])
def test_a_size_that_does_not_exist(W, method):
    seen = []
    options = {"method": method, "keep": 2, "target": -99, "callback": seen.append}
    result = bbqp.max_biclique(W, n_rows=2, n_cols=(3, None), **options)
    assert result.status == "infeasible" or (method, result.status) == ("search", "stalled")
    assert not (result.feasible or result.optimal or result.solutions or result.history or seen)
    assert (result.value, shape(result)) == (0, (0, 0))


def test_none_found_is_not_none_exists():
    result = bbqp.max_biclique(random_graph(200, 200, 0.5), n_rows=13, n_cols=13, max_rounds=3)
    assert (result.feasible, result.status, result.bound) == (False, "max_rounds", 169)


def test_impossible_sizes_are_errors():
    with pytest.raises(ValueError, match="n_rows asks for at least 4, but there are only 3"):
        bbqp.max_biclique(STAR, n_rows=4)
    with pytest.raises(ValueError, match="balanced biclique cannot have 2 to 2 rows and 3 to 7"):
        bbqp.max_biclique(STAR, n_rows=2, n_cols=(3, None), balanced=True)
    for name in "balanced", "weighted":
        with pytest.raises(TypeError, match=f"{name} must be True or False"):
            bbqp.max_biclique(STAR, **{name: "no"})


def test_never_below_the_best_star():
    W = random_graph(2000, 2000, 0.5, 3)
    assert bbqp.max_biclique(W, time_limit=0).value == 1079
    assert bbqp.max_biclique(W, n_rows=(2, None), time_limit=0).value == W.sum(axis=0).max()


@methods
def test_every_solution_shown_obeys_the_limits(method):
    W, seen = random_graph(60, 70, 0.4), []
    limits = {"n_rows": (4, 6), "n_cols": (3, 5), "start": (np.ones(60), np.ones(70))}
    result = bbqp.max_biclique(W, **limits, method=method, keep=5, callback=seen.append, rng=0)
    assert len({each.x.tobytes() + each.y.tobytes() for each in result.solutions}) == 5
    for each in [each for shown in [*seen, result] for each in shown.solutions]:
        k, columns = shape(each)
        assert 4 <= k <= 6 and 3 <= columns <= 5 and each.x @ W @ each.y == k * columns


@pytest.mark.parametrize("weights", [1, np.arange(-4, 56)])
def test_never_below_the_start(weights):
    W = random_graph(40, 60, 0.6) * weights
    start = bbqp.max_biclique(W, method="search", max_rounds=4, rng=0)
    assert min(shape(start)) > 1
    assert bbqp.max_biclique(W, start=start, time_limit=0).value >= start.value


def test_a_hidden_biclique_is_found():
    W = random_graph(1000, 1000, 0.5)
    W[100:130, 500:530] = True
    assert bbqp.max_biclique(W, target=900, rng=0).value == 900


def test_each_vector_level_proves_the_same(simd):
    W = random_graph(24, 400, 0.6)
    result = bbqp.max_biclique(W, method="exact", rng=0)
    assert result.optimal and result.value == bbqp.max_submatrix(np.where(W, 1, -99)).value


def test_workers_agree():
    W = random_graph(150, 150, 0.2) * np.arange(1, 151)
    limits = {"n_rows": (3, None), "n_cols": (3, None), "rng": 1}
    found = [
        bbqp.max_biclique(W, **limits, method="search", max_rounds=6, keep=4, workers=workers)
        for workers in (1, 3)
    ]
    assert [each.x.tolist() for each in found[0].solutions] == [
        each.x.tolist() for each in found[1].solutions
    ]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        proofs = [bbqp.max_biclique(W, **limits, method="exact", workers=w) for w in (1, 3, pool)]
    assert all(each.optimal and each.value == proofs[0].value for each in proofs)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("density", [0.1, 0.5])
def test_ctrl_c_stops_the_kernels(density, workers):
    W = random_graph(1200, 1200, density)
    bbqp.max_biclique(W, max_rounds=1)  # so that no import is under way
    stop = interrupt(lambda: bbqp.max_biclique(W, method="exact", workers=workers))
    result = pickle.loads(pickle.dumps(stop)).result
    assert result.status == "interrupted" and W.sum(axis=1).max() <= result.value < result.bound


def test_a_long_proof_lowers_its_bound_and_says_how_far_it_is(monkeypatch):
    monkeypatch.setattr("bbqp.runtime.base.PROGRESS_SECONDS", 0)
    seen = []

    def follow(result):
        seen.append(result)

    follow.wants_progress = True
    result = bbqp.max_biclique(
        random_graph(100, 100, 0.5),
        method="exact",
        callback=follow,
        rng=0,
        parameters=TreeParameters(warm_up=5 * 10**6),
    )
    shares = [each.share_done for each in seen if each.share_done is not None]
    assert result.optimal and shares == sorted(shares) and shares[0] < 0.5 < shares[-1] <= 1
    assert len(result.bounds) > 3 and all(each.time_left > 0 for each in seen if each.share_done)


class TestCheckpoints:
    W = random_graph(200, 200, 0.12)

    def solve(self, path, W=W, **options):
        options = {"n_rows": (3, None), "n_cols": (3, None), "rng": 0} | options
        return bbqp.max_biclique(W, method="exact", checkpoint=path, **options)

    @pytest.mark.parametrize("W", [W, W * 0.3 * np.arange(200), random_graph(70, 70, 0.5)])
    def test_short_runs_add_up_to_a_proof(self, W, tmp_path):
        whole, path = self.solve(None, W), tmp_path / "proof.npz"
        runs = [self.solve(path, W, max_rounds=6)]
        while not runs[-1].optimal:
            runs.append(self.solve(path, W, max_rounds=6, workers=1 + len(runs) % 2))
            assert len(runs) < 100 and runs[-1].bound <= runs[-2].bound
        assert len(runs) > 1 and runs[-1].value == whole.value
        assert self.solve(path, W, time_limit=0).optimal

    def test_a_file_for_another_question_is_refused_and_kept(self, tmp_path):
        path, plain = tmp_path / "proof.npz", tmp_path / "plain.npz"
        self.solve(path, max_rounds=3)
        bbqp.solve(bbqp.Problem(self.W), method="exact", checkpoint=plain)
        before = path.read_bytes()
        for file, change in [
            (path, {"n_rows": 3}),
            (path, {"balanced": True}),
            (path, {"W": ~self.W}),
            (plain, {}),
        ]:
            with pytest.raises(ValueError, match="another problem"):
                self.solve(file, **change)
        assert path.read_bytes() == before

    def test_a_file_of_the_first_release_goes_on(self, tmp_path):
        stored = Path(__file__).parent.parent / "formats" / "checkpoint-1-biclique.npz"
        path, W = shutil.copy(stored, tmp_path), random_graph(34, 40, 0.75)
        assert bbqp.max_biclique(W, method="exact", checkpoint=path, max_rounds=0).value == 112
        result = bbqp.max_biclique(W, method="exact", checkpoint=path)
        assert (result.value, result.optimal) == (112, True)


class TestFloats:
    W = random_graph(30, 40, 0.25, 102) * np.random.default_rng(3).random((30, 40))

    @pytest.mark.parametrize("scale", [1, 1e-309, 1e297])
    def test_scale_changes_nothing(self, scale):
        result = bbqp.max_biclique(self.W * scale)
        assert result.optimal and result.value / scale == pytest.approx(8.33029986093909)
        assert 0 < result.tolerance < 1e-9 * result.value

    @pytest.mark.parametrize("limits", [{}, {"n_rows": (2, None)}])
    def test_a_penalty_does_not_widen_the_tolerance(self, limits):
        plain = bbqp.max_biclique(self.W, **limits)
        result = bbqp.max_biclique(np.where(self.W, self.W, -1e200 * np.eye(30, 40)), **limits)
        assert result.optimal and result.value == plain.value and result.tolerance < 1e-8

    def test_a_penalty_that_every_line_must_pay_is_proven(self):
        result = bbqp.max_biclique([[-2e200, -1e200], [0.5, 0.25], [0.1, 0.1]], n_rows=3)
        assert (result.value, result.cols.tolist(), result.optimal) == (-1e200, [1], True)

    def test_a_penalty_that_only_blocks_must_pay_is_not_proven(self):
        W = np.where(np.eye(3), -1e200, 0.5)
        result = bbqp.max_biclique(W, n_rows=2, n_cols=2)
        assert (result.status, result.optimal) == ("precision", False) and result.bound > -1e200

    def test_near_the_limit_of_floats_there_is_no_room_for_penalties(self):
        assert bbqp.max_biclique(np.array([[3, 0], [3, 2]]) * 1e300).value == 6e300


@pytest.mark.parametrize(
    ("name", "least", "edges"),
    [("marvel", 3, 2352), ("marvel", 5, 1095), ("marvel", 7, 462), ("email-Eu-core", 7, 343)],
)
def test_public_graphs(data, name, least, edges):
    W = bbqp.read_matrix(data / f"graphs/{name}.txt", "edges", undirected=False)
    result = bbqp.max_biclique(W, n_rows=(least, None), n_cols=(least, None))
    assert (result.value, result.optimal) == (edges, True)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("time_limit", [0, None])
def test_the_cap_on_penalties_allows_for_what_must_be_paid(storage, time_limit):
    losses = storage([[0, -1.5e-11], [-6e14, 0]])
    result = bbqp.max_biclique(losses, time_limit=time_limit)
    assert (result.value, result.optimal, result.x.any()) == (0, True, False)
    row = np.array([[0.5, -4.5e14, 0.25, -2.5e14, 0.75, -6e14, 1.5]])
    for W, size in (row, "n_cols"), (row.T, "n_rows"):
        result = bbqp.max_biclique(storage(W), time_limit=time_limit, **{size: 6})
        assert result.value == 3 - 7e14 and (result.optimal or time_limit == 0)
