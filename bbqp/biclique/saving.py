"""A biclique proof's progress, as members of an ordinary checkpoint."""

from __future__ import annotations

import time
import zipfile
from os import PathLike, fspath

import numpy as np

from bbqp.biclique.frontier import Frontier
from bbqp.biclique.limits import Limits
from bbqp.exact import Checkpoint
from bbqp.runtime.run import Run

PREFIX = "biclique 1/"  # a new numbering of the vertices, or form of a node, needs a new prefix


def holds_another_proof(path: str | PathLike[str]) -> bool:
    """Is there an archive that `Saving` did not write?"""
    if not zipfile.is_zipfile(fspath(path)):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return not any(name.startswith(PREFIX) for name in archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False  # opening it as a checkpoint says what is wrong


class Saving:
    """Open nodes mean something only beside the solutions that closed the others, and for the
    same limits. So those are filed with them. Opening a file offers its solutions to the run."""

    def __init__(self, run: Run, limits: Limits, path: str | PathLike[str] | None) -> None:
        self.run, self.checkpoint = run, Checkpoint(run, path)
        self.limits = np.array([*limits.sizes[0], *limits.sizes[1], *limits[1:]], np.int64)
        self.frontier: Frontier | None = None
        self.relaxed = False  # has the spectral bound had its turn?
        members = self.checkpoint.arrays
        saved = {name.removeprefix(PREFIX): a for name, a in members.items() if PREFIX in name}
        if members and not np.array_equal(saved.get("limits", ()), self.limits):
            raise ValueError(f"{path} is the checkpoint of another problem")
        if saved:
            for x, y in zip(saved["x"], saved["y"], strict=True):
                run.offer(x, y, halt=False)
            run.tighten(int(saved["bound"]), halt=False)
            self.relaxed = bool(saved["relaxed"])
            # A larger `keep` starts again, since runners-up were pruned.
            if "heads" in saved and run.keep <= saved["keep"]:
                self.frontier = Frontier.from_arrays(saved)

    def save(self, *, now: bool = False) -> None:
        run, checkpoint = self.run, self.checkpoint
        if checkpoint.path is None or not (now or time.monotonic() >= checkpoint.due):
            return
        arrays = {} if self.frontier is None else self.frontier.arrays()
        arrays |= {"x": np.array([each.x for each in run.kept]), "keep": np.array(run.keep)}
        arrays |= {"y": np.array([each.y for each in run.kept]), "limits": self.limits}
        arrays |= {"bound": np.array(run.bound, np.int64), "relaxed": np.array(self.relaxed)}
        checkpoint.arrays = {PREFIX + name: array for name, array in arrays.items()}
        checkpoint.save(now=True)
