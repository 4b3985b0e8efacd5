"""Branch and cut as a part of a run: in turns with the search, and saved in its checkpoint."""

from __future__ import annotations

import hashlib
import math

import numpy as np

from bbqp._core import Deadline
from bbqp.exact.branch_and_cut import BranchAndCut, BranchParameters, Node
from bbqp.exact.checkpoint import Checkpoint
from bbqp.presolve import Presolved
from bbqp.problem.model import Vector
from bbqp.relaxation.cycles import Cycles
from bbqp.runtime.run import Run
from bbqp.search import PortfolioSearch


class SparseProof:
    """Branch and cut on the presolved model. It runs in this thread, and the search on workers."""

    def __init__(
        self, run: Run, presolved: Presolved, tree: BranchAndCut, checkpoint: Checkpoint
    ) -> None:
        self.run, self.presolved, self.tree, self.checkpoint = run, presolved, tree, checkpoint
        if run.floor > -math.inf:
            tree.floor = presolved.reduced_value(run.floor)
        if checkpoint.path is not None:
            relaxation = tree.relaxation
            graph = np.r_[relaxation.ends.ravel(), relaxation.couplings, relaxation.constant]
            name = hashlib.sha256(graph.astype("<i8").tobytes()).hexdigest()
            self._restore(checkpoint.section(f"cuts {name} {tree.top} {tree.floor}", self._arrays))

    @classmethod
    def of(
        cls, run: Run, presolved: Presolved, deadline: Deadline, checkpoint: Checkpoint
    ) -> SparseProof | None:
        """None unless it is sparse, too large for a dense tree, and small enough for the time."""
        model, tuning = presolved.model, run.tuning(BranchParameters)
        if run.optimal or min(model.m, model.n) < tuning.shortest_side:
            return None
        tree = BranchAndCut.of(model, deadline.share(tuning.first_share), tuning)
        return None if tree is None else cls(run, presolved, tree, checkpoint)

    def _arrays(self) -> dict[str, Vector]:
        """The open nodes, the solution that closed the others, and the cycles for a warm start."""
        nodes, relaxation = sorted(self.tree.nodes), self.tree.relaxation
        return {
            "costs": np.array([node.cost for node in nodes]),
            "depths": np.array([len(node.literals) for node in nodes], np.int64),
            "fixed": np.array([each for node in nodes for each in node.literals], np.int64),
            "bits": self.tree.bits,
            **relaxation.cycles._asdict(),
        }

    def _restore(self, saved: dict[str, Vector]) -> None:
        if saved:
            tree, paths = self.tree, np.split(saved["fixed"], saved["depths"].cumsum())
            tree.take(saved["bits"][: tree.model.m], saved["bits"][tree.model.m :])
            pairs = zip(saved["costs"].tolist(), paths, strict=False)
            tree.nodes = [Node(cost, tuple(path.tolist())) for cost, path in pairs]
            tree.relaxation.cycles = Cycles(*(saved[name] for name in Cycles._fields))
            tree.relaxation.certify()

    def work(self, search: PortfolioSearch, deadline: Deadline, *, persist: bool = False) -> None:
        """Alternate with the search while a proof is promising, or with `persist`, to the end."""
        run, presolved, tree = self.run, self.presolved, self.tree
        while not (run.optimal or deadline.expired()):
            # A better solution may be all that the proof lacks. Once it branches, that is likelier.
            rounds = tree.tuning.search_rounds
            search.advance(rounds=rounds if tree.splits or not run.rounds else min(rounds, 1))
            run.count_round()
            tree.take(*presolved.project(run.x, run.y))
            for _ in range(tree.tuning.batch):
                if not (tree.finished or deadline.expired()):
                    tree.advance(deadline)
            run.tighten(presolved.original_bound(tree.bound()), halt=False)
            run.offer(*presolved.lift(*tree.solution()))
            run.tighten(math.inf)  # raises Halt if the new bound closes the gap
            self.checkpoint.save()
            run.report_progress()
            if tree.finished or not (persist or tree.promising):
                return
