"""
Biclusters with no threshold
============================

Three blocks are hidden in a table of noise: one strongly raised, one faintly raised and one
lowered. `biclusters` is told neither their number nor their strength.
"""

import matplotlib.pyplot as plt
import numpy as np

import bbqp

rng = np.random.default_rng(0)
table = rng.normal(size=(150, 90))
table[:30, :20] += 3
table[30:70, 20:45] += 1.2
table[70:95, 45:65] -= 2
table = table[rng.permutation(150)][:, rng.permutation(90)]

found = bbqp.biclusters(table, rng=0)
for block in found:
    print(f"{len(block.rows)} x {len(block.cols)}, mean {block.mean:+.2f}, score {block.score:.0f}")

# %%
# Bringing each block's rows and columns together makes it visible.


def blocks_first(members, size):
    """All indices below `size`, starting with the members of each block in turn."""
    return list(dict.fromkeys(np.concatenate([*members, np.arange(size)])))


rows = blocks_first([block.rows for block in found], 150)
cols = blocks_first([block.cols for block in found], 90)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
style = {"cmap": "RdBu_r", "vmin": -4, "vmax": 4, "aspect": "auto"}
left.imshow(table, **style)
left.set_title("As given")
figure.colorbar(right.imshow(table[np.ix_(rows, cols)], **style))
right.set_title("Sorted by bicluster")
plt.show()
