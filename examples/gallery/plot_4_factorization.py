"""
Removing noise by Boolean factorisation
=======================================

This 0/1 matrix is the union of four overlapping rectangles. One cell in ten is then flipped, and
one in five is hidden. `factorize` chooses the rank itself, and its product comes close to the
original.
"""

import matplotlib.pyplot as plt
import numpy as np

import bbqp

truth = np.zeros((60, 80), int)
for top, left in [(2, 2), (18, 18), (34, 34), (4, 52)]:
    truth[top : top + 24, left : left + 24] = 1

rng = np.random.default_rng(0)
observed = np.where(rng.random(truth.shape) < 0.1, 1.0 - truth, truth)
observed[rng.random(truth.shape) < 0.2] = np.nan

fit = bbqp.factorize(observed, "auto", rng=0)
restored = fit.reconstruct()
print(f"rank {fit.rank}; {np.sum(restored != truth)} of {truth.size} cells differ from the truth")

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
colours = plt.get_cmap("Greys").with_extremes(bad="lightblue")
titles = "Observed (missing cells in blue)", f"The product of rank {fit.rank}"
for ax, matrix, title in zip(axes, (observed, restored), titles, strict=True):
    ax.imshow(matrix, cmap=colours, interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
