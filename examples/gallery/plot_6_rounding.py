"""
The paper's guarantee
=====================

Punnen, Sripratak and Karapetyan show that the average of all solutions has a closed form, that a
value at least as good dominates a quarter of all solutions, and that rounding reaches such a value
in :math:`O(mn)` time. In practice, rounding lands far beyond the average.
"""

import matplotlib.pyplot as plt
import numpy as np

import bbqp

problem = bbqp.generate("random", 14, 18, rng=3)
values = {
    "average": problem.average(),
    "best corner": bbqp.best_corner(problem).value,
    "RxOy rounding": bbqp.rxoy(problem).value,
    "optimum": bbqp.solve(problem).value,
}
for name, value in values.items():
    better = 2**32 - bbqp.dominance(problem, value).count
    print(f"{name:14} {value:6.1f}, beaten by {better:,} of the 2^32 solutions")

# %%
# The histogram is of random solutions.

rng = np.random.default_rng(0)
X, Y = rng.integers(2, size=(100_000, 14)), rng.integers(2, size=(100_000, 18))
sample = ((X @ problem.Q + problem.d) * Y).sum(axis=1) + X @ problem.c

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.hist(sample, bins=80, color="lightgrey")
for k, (name, value) in enumerate(values.items()):
    ax.axvline(value, color=f"C{k}", label=name)
ax.set(xlabel="f(x, y)", ylabel="solutions in the sample")
ax.legend()
plt.show()
