"""`solve_biclique`: the first incumbents, and how each `method` divides its time."""

from __future__ import annotations

import math
from functools import cache, partial
from os import PathLike
from typing import Any

import numpy as np

from bbqp.biclique.annealing import BalancedAnnealing
from bbqp.biclique.finds import best_stars, offer
from bbqp.biclique.graph import Layout
from bbqp.biclique.limits import Limits
from bbqp.biclique.model import BicliqueModel, BicliqueValuation, shown
from bbqp.biclique.proof import BicliqueProof
from bbqp.biclique.relaxation import relaxed_bound
from bbqp.biclique.saving import BicliqueCheckpoint
from bbqp.biclique.search import BicliqueSearch
from bbqp.paper.rounding import binary_start, resolve_start
from bbqp.problem import Problem, model_of
from bbqp.problem.types import Start, Vector
from bbqp.results import Result
from bbqp.runtime.base import translate_salvaged
from bbqp.runtime.run import Run
from bbqp.runtime.tasks import Tasks
from bbqp.solver.solving import check_method, run_engine

LONGEST_WAVE = 64  # rounds in a wave of method="search", and so the most workers that it can use
LAYOUT_SECONDS = 1e-9, 5e-8  # for each stored entry, as bits and as lists; nothing interrupts it


def start_of(run: Run, start: Start | None) -> list[tuple[int, Vector]]:
    """The start's rows, and its columns. Completing either is no worse than a valid start."""
    if start is None:
        return []
    model, labels = model_of(run.problem), run.problem.labels
    pair = binary_start(model, *resolve_start(model, start, run.rng, run.deadline(), labels=labels))
    return [(side, np.flatnonzero(bits)) for side, bits in enumerate(pair) if bits.any()]


def _search(run: Run, search: BicliqueSearch) -> str:
    while not (run.unlimited and search.stall.reached()):
        search.wave(min(max(search.rounds // 2, 2), LONGEST_WAVE))
    return "stalled"


def _is_hopeless(run: Run, proof: BicliqueProof) -> bool:
    """Is the proof out of reach? Where no forecast can be made, it probably is."""
    tuning = proof.tuning
    if proof.total is None:
        return proof.work > (
            tuning.blind_work if run.remaining() == math.inf else 3 * tuning.warm_up
        )
    if run.remaining() == math.inf:
        doubt = tuning.early_doubt if proof.work < tuning.proof_work / 4 else 1
        return proof.main.spent + proof.work_left > doubt * tuning.proof_work
    return proof.time_left > run.remaining()


def _search_and_prove(
    run: Run, method: str, search: BicliqueSearch, proof: BicliqueProof, saving: BicliqueCheckpoint
) -> str:
    limit, model = run.elapsed() + run.remaining(), search.layout.model
    credit = float(proof.main.spent == 0)  # the search has a turn while this is positive
    tuning = proof.tuning
    far_trials = tuning.far_trials if method == "auto" else tuning.far_exact_trials
    while not proof.main.finished:
        hopeless = _is_hopeless(run, proof)
        far = hopeless and proof.work_left > tuning.far_work
        proof.trial_share = far_trials if far else tuning.trial_share
        ripe = search.stall.reached() or run.elapsed() > tuning.bound_after * limit
        if hopeless and ripe and not (saving.relaxed or tuning.alone):
            seconds = (
                tuning.bound_share * run.remaining() if limit < math.inf else tuning.bound_seconds
            )
            run.tighten(relaxed_bound(model, run.deadline(seconds), run.bound))
            saving.relaxed = True
        gives_up = hopeless and method == "auto"
        if gives_up and search.stall.reached() and run.unlimited:
            return "stalled"
        if credit > 0 and run.remaining() and not tuning.alone:
            credit += search.stall.work
            search.wave(max(run.workers.count, 2))
            credit -= search.stall.work
        else:
            before, slowed = (
                proof.work,
                search.stall.reached(1 if hopeless else tuning.slowed_patience),
            )
            proof.step()
            share = tuning.slowed_search if slowed else tuning.fresh_search
            credit += (tuning.hopeless_search if gives_up else share) * (proof.work - before)
        saving.checkpoint.save()
    proof.tighten()
    return "optimal"


def _work(run: Run, method: str, start: Start | None, path: str | PathLike[str] | None) -> str:
    model = run.model
    assert isinstance(model, BicliqueModel)
    laid_out = cache(partial(Layout, model))
    run.offer(*model.best_corner()[:2], halt=False)
    starts = start_of(run, start)
    for pair in [*(model.completed(*each) for each in starts), *best_stars(model, laid_out)]:
        if pair is not None and model.value(*pair) > model.nothing:
            offer(run, pair, halt=False)
    saving = BicliqueCheckpoint(run, model.limits, path)
    try:
        if not model.edges or any(low > high for low, high in model.limits.sizes):
            run.tighten(model.nothing, halt=False)
            run.announce()
            return "optimal"
        run.announce()
        annealing = BalancedAnnealing(run, model)
        annealing.open()
        in_lists = model.matrix.sparse or model.weighted
        if LAYOUT_SECONDS[in_lists] * model.matrix.data.size > run.remaining():
            while annealing.suits():
                annealing.wave(run.workers.count)
            return "time_limit"
        layout = laid_out()
        run.tighten(max(run.value, *map(layout.side_bound, layout.bounds)))
        tasks = Tasks(run, layout.graph)
        search = BicliqueSearch(run, layout, tasks, annealing)
        for side, members in starts:
            search.start_from(side, members)
        if method == "search":
            return _search(run, search)
        proof = BicliqueProof(run, layout, tasks.beside(), saving.frontier)
        saving.frontier = proof.main
        return _search_and_prove(run, method, search, proof, saving)
    finally:
        saving.checkpoint.save(now=True)


class _Showing:
    """Wraps a callback, and skips results without a biclique unless it `wants_progress`."""

    def __init__(self, callback: Any) -> None:
        self.callback, self.wants_progress = callback, getattr(callback, "wants_progress", False)

    def __call__(self, result: Result) -> None:
        if (result := shown(result)).feasible or self.wants_progress:
            self.callback(result)


def solve_biclique(
    p: Problem,
    limits: Limits | None = None,
    *,
    method: str = "auto",
    start: Start | None = None,
    checkpoint: str | PathLike[str] | None = None,
    callback: Any = None,
    **options: Any,
) -> Result:
    """`solve`, over only the bicliques of p's matrix that `limits` allow."""
    check_method(method, checkpoint)
    try:
        result = run_engine(
            p,
            partial(_work, method=method, start=start, path=checkpoint),
            formulate=lambda: (BicliqueValuation(p, limits or Limits.of(p.shape)), None),
            method=method,
            callback=None if callback is None else _Showing(callback),
            **options,
        )
    except BaseException as error:
        translate_salvaged(error, shown)
        raise
    return shown(result)
