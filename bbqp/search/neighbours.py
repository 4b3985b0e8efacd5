"""Fill `keep` with the best neighbours of the solutions that are kept."""

from __future__ import annotations

import numpy as np

from bbqp.runtime.run import Run


def keep_neighbours(run: Run, visited: set[bytes]) -> None:
    """Best first: each kept solution offers the single flips that could be kept."""
    model = run.model
    while run.keep > 1:
        source = next((kept for kept in run.kept if kept.key not in visited), None)
        if source is None:
            return
        visited.add(source.key)
        bits = np.concatenate([source.x, source.y])
        gradient = np.concatenate([model.gradient_x(source.y), model.gradient_y(source.x)])
        gains = np.where(bits, -gradient, gradient)
        for k in np.argsort(-gains, kind="stable")[: run.keep].tolist():
            threshold = run.threshold()
            if threshold is not None and source.value + gains[k] <= threshold:
                break
            run.check()
            bits[k] ^= 1
            run.offer(bits[: model.m], bits[model.m :])
            bits[k] ^= 1
