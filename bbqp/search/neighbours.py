"""Find the runners-up for `keep`: neighbours of the kept solutions, or ones `min_distance` away."""

from __future__ import annotations

import numpy as np

from bbqp.problem.constraints import valid_for_all
from bbqp.problem.model import pick_sum
from bbqp.runtime.run import Kept, Run

# The walk that looks for a solution at `min_distance` ends after this many steps or solutions.
MOST_STEPS, MOST_FINDS = 100, 4
NOISE = 0.5  # how far each variable's penalty is randomly scaled up or down, as a fraction
RAISE = 1.15  # the factor on a multiplier whose distance constraint is violated
EASE = 0.95  # the factor on the other multipliers
LOWER = 0.7  # the factor on all of them, once a solution is found


def _walk_away(run: Run, held: list[Kept]) -> None:
    """Alternate from the last of these, with a Lagrange multiplier on the distance from each."""
    model, m, least = run.model, run.model.m, run.min_distance
    points = np.array([np.concatenate([each.x, each.y]) for each in held])
    x, y, multipliers, finds = held[-1].x, held[-1].y, np.zeros(len(held)), 0
    costs = np.sort(np.abs(np.concatenate([model.gradient_x(y), model.gradient_y(x)]), dtype=float))
    step = (costs[: least + 1].mean() or costs.mean() or 1) / 2
    rng = np.random.default_rng(len(held))
    for _ in range(MOST_STEPS):
        run.check()
        near = np.count_nonzero(points != np.concatenate([x, y]), axis=1) < least
        if near.any():
            multipliers = np.where(near, RAISE * multipliers + step, EASE * multipliers)
        else:
            run.offer(x, y)
            multipliers, finds = LOWER * multipliers, finds + 1
            if finds == MOST_FINDS:
                return
        active = multipliers > 0
        # Random weights keep tied variables from all flipping at once, and the walk from cycling.
        pull = rng.uniform(1 - NOISE, 1 + NOISE, len(costs)) * (
            multipliers[active] @ (2.0 * points[active] - 1)
        )
        x = model.best_response(0, model.gradient_x(y) - pull[:m])
        y = model.best_response(1, model.gradient_y(x) - pull[m:])


def _keep_apart(run: Run, visited: set[bytes]) -> None:
    """For each rank in turn, look for a solution at least `min_distance` from the better ones."""
    for place in range(1, run.keep):
        if place > len(run.kept) or run.min_distance > run.model.m + run.model.n:
            return
        if (last := run.kept[place - 1]).key not in visited:
            visited.add(last.key)
            _walk_away(run, run.kept[:place])


@valid_for_all
def keep_neighbours(run: Run, visited: set[bytes]) -> None:
    """For each kept solution, best first, fix either side and offer its top responses.

    If fewer than `keep` solutions are kept after that, the model has no others.
    """
    model = run.model
    if run.min_distance > 1:
        return _keep_apart(run, visited)
    while run.keep > 1:
        source = next((kept for kept in run.kept if kept.key not in visited), None)
        if source is None:
            return
        visited.add(source.key)
        for side, held in enumerate([source.y, source.x]):
            name = b"held" + bytes([side]) + held.tobytes()
            if name in visited:
                continue
            visited.add(name)
            gradient = model.gradient_y(held) if side else model.gradient_x(held)
            best = pick_sum(gradient, model.best_response(side, gradient))
            best += pick_sum(model.c if side else model.d, held)
            for loss, bits in model.constraint(side).best_responses(gradient, run.keep):
                threshold = run.threshold()
                if threshold is not None and best - loss <= threshold:
                    break
                run.check()
                run.offer(*((held, bits) if side else (bits, held)))
