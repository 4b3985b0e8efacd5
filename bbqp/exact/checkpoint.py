"""A proof's progress on disk.

The file is an npz archive without pickles. Its JSON member `header` names the format, its version
and the problem, and `digest` is the SHA-256 of all other members. Each branch and bound is filed
under the digest of its own model, with its whole plan, so a file stays valid however a later
presolve or planner would have begun.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from bbqp.exact.frontier import Frontier
from bbqp.exact.goals import Goal, Optimum
from bbqp.exact.plan import Plan
from bbqp.exact.spins import Scale
from bbqp.problem.model import Model, Vector
from bbqp.runtime import archives, atomic
from bbqp.runtime.run import Run

FORMAT, VERSION = "bbqp checkpoint", 1
INTERVAL = 1.0  # seconds between saves, or more if saving is slow
PLAN_ARRAYS = ("order", "steps", "gains", "start", "targets")


def _digest(arrays: Iterable[Vector]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data if array.size else b"")
    return digest.hexdigest()


def _name(model: Model) -> str:
    Q = model.matrix
    return _digest([model.c, model.d, Q.data, *((Q.indptr, Q.indices) if Q.sparse else ())])


def _seal(members: dict[str, Vector]) -> str:
    return _digest(part for name in sorted(members) for part in (np.array(name), members[name]))


class Checkpoint:
    """With no path it does nothing. Opening one offers its solutions to the run."""

    def __init__(self, run: Run, path: str | os.PathLike[str] | None = None) -> None:
        self.run, self.path, self.due = run, path, 0.0
        self.goals: dict[str, Goal] = {}
        self.arrays: dict[str, Vector] = {}
        self.header: dict[str, Any] = {"format": FORMAT, "version": VERSION, "goals": {}}
        if path is None:
            return
        p = run.problem
        self.header["problem"] = f"{p.sense} {p.offset!r} {_name(run.model)}"
        atomic.check_writable(path)
        if os.path.exists(path):
            self._open(path)

    def _open(self, path: str | os.PathLike[str]) -> None:
        try:
            with open(path, "rb") as file:
                members = archives.load(file)
            header = json.loads(str(members["header"]))
            sound = str(members.pop("digest")) == _seal(members) and header["format"] == FORMAT
        except (ValueError, KeyError, TypeError):
            sound = False
        if not sound:
            raise ValueError(f"{path} is damaged, or is no checkpoint; delete it to start afresh")
        if header["version"] > VERSION:
            raise ValueError(f"{path} is a checkpoint of version {header['version']}; upgrade bbqp")
        if header["problem"] != self.header["problem"]:
            raise ValueError(f"{path} is the checkpoint of another problem")
        self.header, self.arrays = header, members
        for x, y in zip(members["x"], members["y"], strict=True):
            self.run.offer(x, y, halt=False)

    def remember(self, name: str, value: Any) -> Any:
        """The value that was first given for this name, by this run or the one it resumes."""
        return self.header.setdefault(name, value)

    def follow(self, goal: Goal) -> None:
        """Give a goal its saved progress, and save it from now on."""
        if self.path is None:
            return
        key = _name(goal.model) + ("" if isinstance(goal, Optimum) else f" keep {self.run.keep}")
        self.goals[key] = goal
        saved = self.header["goals"].get(key)
        if saved is None:
            return
        arrays = {
            name.rpartition("/")[2]: a for name, a in self.arrays.items() if key + "/" in name
        }
        if isinstance(goal, Optimum):
            goal.take(arrays["x"], arrays["y"])
            goal.known_bound = min(goal.known_bound, saved["bound"])
        scale = Scale(Fraction(saved["unit"]), saved["shift"], saved["offset"])
        plan = Plan(*(arrays[name] for name in PLAN_ARRAYS), *saved["shape"], scale)  # type: ignore
        goal.frontier = Frontier(plan, saved["transposed"], (arrays["heads"], arrays["choices"]))

    def _record(self, key: str, goal: Goal, frontier: Frontier) -> None:
        plan = frontier.plan
        arrays = {name: getattr(plan, name) for name in PLAN_ARRAYS}
        arrays["heads"], arrays["choices"] = frontier.nodes()
        saved = {"transposed": frontier.transposed, "shape": [plan.cyclic, plan.tail, plan.rounded]}
        saved |= {**plan.scale._asdict(), "unit": str(plan.scale.unit)}
        if isinstance(goal, Optimum):
            arrays["x"], arrays["y"], saved["bound"] = *goal.best[:2], goal.known_bound
        self.arrays |= {f"{key}/{name}": array for name, array in arrays.items()}
        self.header["goals"][key] = saved

    def save(self, *, now: bool = False) -> None:
        began = time.monotonic()
        if self.path is None or (began < self.due and not now):
            return
        for key, goal in self.goals.items():
            if goal.frontier is not None:
                self._record(key, goal, goal.frontier)
        members = self.arrays | {
            "header": np.array(json.dumps(self.header)),
            "x": np.array([kept.x for kept in self.run.kept]),
            "y": np.array([kept.y for kept in self.run.kept]),
        }
        with atomic.replacing(self.path) as file:
            archives.save(file, members | {"digest": np.array(_seal(members))})
        self.due = began + max(INTERVAL, 50 * (time.monotonic() - began))
