"""Totals, constants and other scales are found by their numbers, wherever they stand."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import bbqp


def counts(m, n, seed=0):
    rng = np.random.default_rng(seed)
    names = [f"行{k}" for k in range(m)], [f"列{k}" for k in range(n)]
    return pd.DataFrame(rng.poisson(rng.uniform(5, 40, (m, n))), *names)


def advised(table):
    """What is left of a table, as a file and as a frame, once the warning's options are given."""
    for source in (lambda: io.StringIO(table.to_csv()), lambda: table):
        with pytest.warns(bbqp.DataWarning) as caught:
            bbqp.read_matrix(source())
        options = dict(re.findall(r"(ignore\w*)='([^']*)'", str(caught[-1].message)))
        yield bbqp.read_matrix(source(), **options).values


ODD = {
    "total": lambda table: table.sum(axis=1),
    "rounded total": lambda table: table.sum(axis=1) + np.arange(len(table)) % 2 * 0.001,
    "partial total": lambda table: table.iloc[:, 1:4].sum(axis=1),
    "scattered total": lambda table: table.iloc[:, ::2].sum(axis=1),
    "constant": lambda table: 77,
    "large": lambda table: 1000 + 37 * np.arange(len(table)) ** 2 % 900,
}


@pytest.mark.parametrize("kind", ODD)
@pytest.mark.parametrize("place", [1, 4, 7])
@pytest.mark.parametrize("turned", [False, True])
def test_an_odd_line_in_any_place(kind, place, turned):
    table, plain = counts(30, 7), counts(30, 7)
    table.insert(place, "Σ, всего", ODD[kind](table))
    for values in advised(table.T if turned else table):
        assert np.array_equal(values, plain.T if turned else plain)


@pytest.mark.parametrize("above", [False, True])
def test_subtotals_under_one_name_and_a_grand_total(above):
    plain, parts = counts(60, 5), []
    for group in np.split(np.arange(60), [9, 10, 30, 33]):
        rows = plain.iloc[group]
        parts += [rows, rows.sum().to_frame("小計").T][:: -1 if above else 1]
    table = pd.concat([*parts, plain.sum().to_frame("合計").T])
    for values in advised(table.assign(計=table.sum(axis=1))):
        assert np.array_equal(values, plain)


def test_an_empty_choice_says_that_all_is_data():
    table = counts(9, 4).assign(large=np.arange(9) * 7 + 5000)
    assert bbqp.read_matrix(table, ignore="").values.shape == (9, 5)


def test_the_block_of_a_frame_with_rows_left_out():
    table = pd.DataFrame([[9, 9], [1, -5], [-7, 2]], list("abc"), list("pq"))
    result = bbqp.max_submatrix(bbqp.read_matrix(table, ignore_rows="a"))
    assert result.block(table, ignore_rows="a").equals(table.loc[["c"], ["q"]])


def test_random_tables_seldom_raise_an_alarm():
    rng, alarms = np.random.default_rng(0), 0
    for seed in range(100):
        m, n = rng.integers(3, 30, 2)
        draws = counts(m, n, seed), rng.integers(0, 6, (m, n)), rng.lognormal(size=(m, n)).round(1)
        with warnings.catch_warnings(record=True, action="always") as caught:
            for cells in draws:
                bbqp.read_matrix(pd.DataFrame(np.asarray(cells), draws[0].index, draws[0].columns))
        alarms += len(caught)
    assert alarms <= 1


def test_the_answer_is_checked_against_the_table():
    table = counts(6, 5)
    with pytest.warns(bbqp.DataWarning, match="whole table, because no entry is below") as caught:
        bbqp.max_submatrix(table)
    assert caught[0].filename == __file__
    with pytest.warns(bbqp.DataWarning, match="whole table, because no entry is 0"):
        bbqp.max_biclique(table + 1)
    assert bbqp.max_submatrix(table, n_rows=2).optimal and bbqp.max_submatrix(table.values).optimal
    table["列2"] = [210, 150, 60, 90, 300, 170]
    for solver in (bbqp.max_submatrix, lambda table, threshold: bbqp.blocks(table, 2, threshold)):
        with pytest.warns(bbqp.DataWarning, match=r"column '列2' supplies \d+% of the value"):
            solver(table, threshold=20)


@pytest.mark.parametrize("place", [0, 7])
@pytest.mark.parametrize("digits", [0, 2, 15])
def test_a_row_or_column_of_means_is_found(place, digits):
    table = counts(9, 7)
    expected = table.to_numpy()
    table.insert(place, "Mittel", table.mean(axis=1).round(digits))
    assert all(np.array_equal(left, expected) for left in advised(table))
    assert all(np.array_equal(left, expected.T) for left in advised(table.T))


@pytest.mark.parametrize(("module", "kind"), [("xarray", "DataArray"), ("anndata", "AnnData")])
def test_labelled_arrays_are_checked_as_frames_are(module, kind):
    table = counts(9, 7).assign(Summe=lambda t: t.sum(axis=1)).astype(float)
    labelled = getattr(pytest.importorskip(module), kind)(table)
    with pytest.warns(bbqp.DataWarning, match="'Summe' is the sum of others"):
        bbqp.Problem(labelled)
    assert bbqp.read_matrix(labelled, ignore="Summe").values.shape == (9, 7)
