"""
Keeping the most of a table with gaps
=====================================

Dropping every row that has a missing cell leaves little of this survey, and so does dropping every
such column. `complete_block` drops some of each. `n_cols` shows what each further question costs.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import bbqp

rng = np.random.default_rng(0)
survey = pd.DataFrame(rng.integers(5, size=(120, 16)))
survey = survey.mask(rng.random(survey.shape) < rng.permutation(np.linspace(0, 0.3, 16)))

best = bbqp.complete_block(survey)
print("cells kept by dropping rows:   ", survey.dropna().size)
print("cells kept by dropping columns:", survey.dropna(axis=1).size)
print("cells kept by complete_block:  ", best.value)

counts = range(1, 17)
kept = [bbqp.complete_block(survey, n_cols=count).value for count in counts]

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
order = np.ix_(np.argsort(-best.x, kind="stable"), np.argsort(-best.y, kind="stable"))
shades = np.where(survey.isna(), 1, 0.3 * np.outer(best.x, best.y))
left.imshow(shades[order], cmap="Blues", aspect="auto", interpolation="nearest")
left.set(title="Missing cells, and the block", xlabel="questions", ylabel="people", xticks=[])
right.plot(counts, kept, "o-")
right.set(title="The best block of each width", xlabel="questions kept", ylabel="cells kept")
plt.show()
