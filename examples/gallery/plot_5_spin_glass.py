"""
The ground state of a spin glass
================================

A square lattice is bipartite, like the squares of a chessboard, so its Ising model is a bipartite
program. `Problem.from_spins` takes the couplings between the two colours. With random signs no
state satisfies every coupling, and the ground state breaks the lightest set that it can.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import bbqp

lattice = nx.grid_2d_graph(14, 14)
rng = np.random.default_rng(0)
for edge in lattice.edges:
    lattice.edges[edge]["weight"] = int(rng.integers(1, 10) * rng.choice([-1, 1]))

black = [site for site in lattice if sum(site) % 2 == 0]
white = [site for site in lattice if sum(site) % 2 == 1]
couplings = nx.bipartite.biadjacency_matrix(lattice, black, white)

result = bbqp.solve(bbqp.Problem.from_spins(couplings), method="exact")
print(f"energy {-result.value}, optimal: {result.optimal}")

# %%
# The spins are 2x - 1 and 2y - 1. Broken couplings are red, and a line's width is its strength.

spins = dict(zip(black + white, 2 * np.r_[result.x, result.y] - 1, strict=True))
gains = np.array([weight * spins[u] * spins[v] for u, v, weight in lattice.edges(data="weight")])

figure, ax = plt.subplots(figsize=(5.5, 5.5), layout="constrained")
nx.draw(
    lattice,
    {site: site for site in lattice},
    ax,
    node_size=60,
    node_color=["black" if spins[site] > 0 else "white" for site in lattice],
    edgecolors="black",
    edge_color=np.where(gains < 0, "crimson", "lightgrey").tolist(),
    width=(0.5 + np.abs(gains) / 2).tolist(),
)
plt.show()
