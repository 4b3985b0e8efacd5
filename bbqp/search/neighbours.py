"""Fill `keep` with the best neighbours of the solutions that are kept."""

from __future__ import annotations

from bbqp.problem.constraints import valid_for_all
from bbqp.problem.model import pick_sum
from bbqp.runtime.run import Run


@valid_for_all
def keep_neighbours(run: Run, visited: set[bytes]) -> None:
    """Best first: each kept solution offers the responses to each of its sides that could be kept.

    If there is still room after that, every solution of the model is kept.
    """
    model = run.model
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
