"""A biclique proof's progress, as members of an ordinary checkpoint."""

from __future__ import annotations

import zipfile
from os import PathLike, fspath

import numpy as np

from bbqp.biclique.frontier import BicliqueFrontier
from bbqp.biclique.limits import Limits
from bbqp.exact import Checkpoint
from bbqp.problem.types import Vector
from bbqp.runtime.run import Run

SECTION = "biclique 1"  # a new numbering of the vertices, or form of a node, needs a new name
NO_FLOOR = -(2**63)


def holds_another_proof(path: str | PathLike[str]) -> bool:
    """Is the file an archive without a biclique section, such as the general solver's?"""
    if not zipfile.is_zipfile(fspath(path)):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return not any(name.startswith(SECTION) for name in archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False  # opening it as a checkpoint says what is wrong


class BicliqueCheckpoint:
    """Saves and restores a biclique proof. Opening a file offers its solutions to the run.

    Open nodes are valid only with the incumbents that pruned the others, and for the same size
    limits, so those are stored too.
    """

    def __init__(self, run: Run, limits: Limits, path: str | PathLike[str] | None) -> None:
        self.run, self.checkpoint = run, Checkpoint(run, path)
        self.limits = np.array([*limits.sizes[0], *limits.sizes[1], *limits[1:]], np.int64)
        self.frontier: BicliqueFrontier | None = None
        self.relaxed = False  # whether the spectral bound has been computed
        saved = self.checkpoint.section(SECTION, self._arrays)
        if self.checkpoint.arrays and not np.array_equal(saved.get("limits", ()), self.limits):
            raise ValueError(f"{path} is the checkpoint of another problem")
        if saved:
            for x, y in zip(saved["x"], saved["y"], strict=True):
                run.offer(x, y, halt=False)
            run.tighten(int(saved["bound"]), halt=False)
            self.relaxed = bool(saved["relaxed"])
            # A larger `keep` or a lower cutoff restarts the tree, which may have pruned what it
            # needs.
            needless = max(run.floor, run.value if run.keep == 1 else NO_FLOOR)
            sound = (
                run.keep <= saved.get("keep", 0) and int(saved.get("floor", NO_FLOOR)) <= needless
            )
            if "heads" in saved and sound:
                self.frontier = BicliqueFrontier.from_arrays(saved)

    def _arrays(self) -> dict[str, Vector]:
        arrays = {} if self.frontier is None else self.frontier.arrays()
        arrays |= self.checkpoint.kept() | {"keep": np.array(self.run.keep), "limits": self.limits}
        arrays["floor"] = np.array(max(self.run.floor, NO_FLOOR), np.int64)
        return arrays | {
            "bound": np.array(self.run.bound, np.int64),
            "relaxed": np.array(self.relaxed),
        }
