"""Save and resume a proof.

The file is an npz archive without pickles. Its JSON member `header` names the format, its version
and the problem, and `digest` is the SHA-256 of all other members. Each branch and bound is stored
under the digest of its own model, with its whole plan, so a file stays valid even if a later
presolve or planner would choose differently. Its open nodes are valid only together with the
incumbents that pruned the other nodes, so those are stored with it.

A tree is stored with the cutoff under which it was pruned, and restarts under a lower one. Versions
1 and 2 have no cutoff. Some trees of version 1 cannot be trusted: see `_is_sound`.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from bbqp.exact.frontier import DenseFrontier
from bbqp.exact.goals import Goal, Optimum
from bbqp.exact.group_plan import GroupPlan
from bbqp.exact.plan import Plan
from bbqp.exact.spins import Scale
from bbqp.kernels.interrupts import ctrl_c_deferred
from bbqp.problem import model_of
from bbqp.problem.groups import has_groups
from bbqp.problem.model import Model, Vector
from bbqp.runtime import archives, atomic
from bbqp.runtime.run import Run

FORMAT, VERSION = "bbqp checkpoint", 3
INTERVAL = 1.0  # seconds between saves, or more if saving is slow
PLAN_ARRAYS = ("order", "steps", "gains", "start", "targets")
GROUP_PLAN_ARRAYS = ("steps", "start", "starts", "ends", "members", "weights")


def _digest(arrays: Iterable[Vector]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data if array.size else b"")
    return digest.hexdigest()


def _name(model: Model) -> str:
    Q = model.matrix
    arrays = [model.c, model.d, Q.data, *((Q.indptr, Q.indices) if Q.sparse else ())]
    if has_groups(sides := model.constraints):
        marks = (getattr(side, "labels", [side]) for side in sides or ())
        return _digest(arrays + [np.array(mark, np.int64) for mark in marks])
    return _digest(arrays + ([np.array(sides, np.int64)] if sides else []))


def _seal(members: dict[str, Vector]) -> str:
    return _digest(part for name in sorted(members) for part in (np.array(name), members[name]))


def _stored(plan: Plan | GroupPlan) -> tuple[dict[str, Any], dict[str, Vector]]:
    """A plan's part of the header, and its arrays."""
    if isinstance(plan, GroupPlan):
        shape = [plan.length, plan.cyclic, plan.rounded, plan.stride]
        saved = {"shape": shape, "scale": [str(plan.constant), str(plan.unit)]}
        return saved, {name: getattr(plan, name) for name in GROUP_PLAN_ARRAYS}
    saved = {"shape": [plan.cyclic, plan.tail, plan.rounded], **plan.scale._asdict()}
    names = PLAN_ARRAYS if plan.prefixes is None else (*PLAN_ARRAYS, "prefixes")
    return saved | {"unit": str(plan.scale.unit)}, {name: getattr(plan, name) for name in names}


def _restored(model: Model, saved: dict[str, Any], arrays: dict[str, Any]) -> Plan | GroupPlan:
    if has_groups(model.constraints):
        parts = [arrays[name] for name in GROUP_PLAN_ARRAYS]
        return GroupPlan(*parts, *saved["shape"], *map(Fraction, saved["scale"]))
    scale = Scale(Fraction(saved["unit"]), saved["shift"], saved["offset"])
    ones = model.sizes and model.sizes[saved["transposed"]]
    parts = [*(arrays[name] for name in PLAN_ARRAYS), *saved["shape"], scale, ones]
    parts.append(arrays.get("prefixes"))
    return Plan(*parts)


def _is_sound(goal: Goal, plan: Plan | GroupPlan) -> bool:
    """Can a tree of version 1 be resumed? If not it restarts, keeping its best solution.

    That version skipped the complements of a symmetric plan's leaves without evaluating them, which
    is valid only if the data is symmetric too. It also did not store runners-up with their tree.
    """
    model = goal.model
    fields = 2 * model.c + model.row_sums, 2 * model.d + model.col_sums
    asymmetry = sum(np.abs(field).sum() for field in fields)
    return isinstance(goal, Optimum) and (not plan.symmetric or asymmetry <= model.slack)


def _load(path: str | os.PathLike[str]) -> dict[str, Vector]:
    # zipfile would turn a KeyboardInterrupt into a ValueError.
    with ctrl_c_deferred(), open(path, "rb") as file:
        return archives.load(file)


def saved_shape(path: str | os.PathLike[str]) -> tuple[int, ...] | None:
    """The shape of the problem in this checkpoint, or None if the file is missing or damaged."""
    try:
        members = _load(path)
        return members["x"].shape[1], members["y"].shape[1]
    except (OSError, ValueError, KeyError, IndexError):
        return None


class Checkpoint:
    """A run's checkpoint file. Opening one offers its solutions; with no path it does nothing."""

    def __init__(self, run: Run, path: str | os.PathLike[str] | None = None) -> None:
        self.run, self.path, self.due, self.failing = run, path, 0.0, False
        self.sections: dict[str, Callable[[], dict[str, Vector]]] = {}
        self.goals: dict[str, Goal] = {}
        self.arrays: dict[str, Vector] = {}
        self.header: dict[str, Any] = {"format": FORMAT, "version": VERSION, "goals": {}}
        if path is None:
            return
        p = run.problem
        self.header["problem"] = (
            f"{p.sense} {p.offset!r} {_name(model_of(p).within(run.model.constraints))}"
        )
        atomic.check_writable(path)
        if os.path.exists(path):
            self._open(path)

    def _open(self, path: str | os.PathLike[str]) -> None:
        try:
            members = _load(path)
            header = json.loads(str(members["header"]))
            sound = str(members.pop("digest")) == _seal(members) and header["format"] == FORMAT
        except (ValueError, KeyError, TypeError):
            sound = False
        if not sound:
            raise ValueError(
                f"{path} is damaged, or is not a checkpoint; delete it to start afresh"
            )
        if header["version"] > VERSION:
            raise ValueError(f"{path} is a checkpoint of version {header['version']}; upgrade bbqp")
        if header["problem"] != self.header["problem"]:
            raise ValueError(f"{path} is the checkpoint of another problem")
        if header["version"] == 1:  # its margins were measured from an optimum that may be false
            header = self.header | {"goals": header["goals"]}
        self.header, self.arrays = header | {"version": VERSION}, members
        for x, y in zip(members["x"], members["y"], strict=True):
            self.run.offer(x, y, halt=False)

    @property
    def wanted(self) -> str:
        """A key for the run's `keep` and cutoff, which decide which runners-up it needs."""
        run = self.run
        return str(run.keep) + ("" if run.floor == -math.inf else f" above {run.floor!r}")

    def remember(self, name: str, value: Any) -> Any:
        """The value that was first given for this name, by this run or the one it resumes."""
        if self.path is None:
            return value
        return self.header.setdefault(f"{name} {_name(self.run.model)}", value)

    def section(self, name: str, arrays: Callable[[], dict[str, Vector]]) -> dict[str, Vector]:
        """Return the arrays saved under this name, and register `arrays()` for future saves."""
        self.sections[name] = arrays
        return self._saved(name)

    def _saved(self, name: str) -> dict[str, Vector]:
        prefix = f"{name}/"
        return {key.removeprefix(prefix): a for key, a in self.arrays.items() if prefix in key}

    def _replace(self, name: str, arrays: dict[str, Vector]) -> None:
        others = {key: a for key, a in self.arrays.items() if not key.startswith(f"{name}/")}
        self.arrays = others | {f"{name}/{key}": array for key, array in arrays.items()}

    def follow(self, goal: Goal) -> None:
        """Give a goal its saved progress, and save it from now on."""
        if self.path is None:
            return
        key = _name(goal.model) + ("" if isinstance(goal, Optimum) else f" keep {self.wanted}")
        self.goals[key], goal.saved = goal, True
        saved = self.header["goals"].get(key)
        if saved is None:
            return
        arrays = self._saved(key)
        plan = _restored(goal.model, saved, arrays)
        if isinstance(goal, Optimum):
            goal.take(arrays["x"], arrays["y"])
        if "version" not in saved and not _is_sound(goal, plan):
            return
        if not isinstance(goal, Optimum):  # a run with another `keep` may have come between
            for x, y in zip(arrays["x"], arrays["y"], strict=True):
                self.run.offer(x, y, halt=False)
        elif "version" in saved:
            goal.known_bound = min(goal.known_bound, saved["bound"])
            if saved.get("floor", -math.inf) > goal.cutoff:
                return
        goal.frontier = DenseFrontier(
            plan, saved["transposed"], (arrays["heads"], arrays["choices"])
        )
        goal.frontier.spent = saved.get("expanded", 0)

    def _record(self, key: str, goal: Goal, frontier: DenseFrontier) -> None:
        saved, arrays = _stored(frontier.plan)
        arrays["heads"], arrays["choices"] = frontier.joined()
        saved |= {"transposed": frontier.transposed, "version": VERSION, "expanded": frontier.spent}
        if isinstance(goal, Optimum):
            arrays["x"], arrays["y"], saved["bound"] = *goal.best[:2], goal.known_bound
            saved |= {"floor": goal.floor} if goal.cut_off else {}
        else:
            arrays |= self.kept()
        self._replace(key, arrays)
        self.header["goals"][key] = saved

    def kept(self) -> dict[str, Vector]:
        kept = self.run.kept
        return {"x": np.array([each.x for each in kept]), "y": np.array([each.y for each in kept])}

    def save(self, *, now: bool = False) -> None:
        began = time.monotonic()
        if self.path is None or (began < self.due and not now):
            return
        for key, goal in self.goals.items():
            if goal.frontier is not None:
                self._record(key, goal, goal.frontier)
        for name, arrays in self.sections.items():
            self._replace(name, arrays())
        members = self.arrays | self.kept() | {"header": np.array(json.dumps(self.header))}
        try:
            # zipfile would turn a KeyboardInterrupt into a ValueError.
            with ctrl_c_deferred(), atomic.replacing(self.path) as file:
                archives.save(file, members | {"digest": np.array(_seal(members))})
            self.failing = False
        except OSError as error:
            if not self.failing:
                self.failing = True
                cause = f"{os.fspath(self.path)} could not be saved ({error.strerror or error})"
                warnings.warn(f"the checkpoint {cause}; the solve goes on", RuntimeWarning, 2)
        self.due = began + max(INTERVAL, 50 * (time.monotonic() - began))
