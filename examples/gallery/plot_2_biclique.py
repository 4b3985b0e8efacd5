"""
The largest biclique of a social network
========================================

*Deep South* (Davis, Gardner and Gardner, 1941) records which of 18 women went to which of 14
events. `max_biclique` finds the largest block of women who all went to the same events, counted in
attendances.
"""

import matplotlib.pyplot as plt
import networkx as nx

import bbqp

graph = nx.davis_southern_women_graph()
result = bbqp.max_biclique(graph)
print(result.row_labels, result.col_labels, f"optimal: {result.optimal}", sep="\n")

# %%
# `Result.block` returns the answer in the type of the input, which here is a subgraph.

biclique = result.block(graph)
women, events = graph.graph["top"], graph.graph["bottom"]
places = {name: (0, -k / (len(women) - 1)) for k, name in enumerate(women)}
places |= {name: (1, -k / (len(events) - 1)) for k, name in enumerate(events)}

figure, ax = plt.subplots(figsize=(7, 5), layout="constrained")
nx.draw(graph, places, ax, node_size=40, node_color="grey", edge_color="lightgrey")
nx.draw(biclique, places, ax, node_size=80, node_color="crimson", edge_color="crimson")
for name, (side, height) in places.items():
    ax.text(1.03 if side else -0.03, height, name, ha="left" if side else "right", va="center")
ax.set_xlim(-0.45, 1.15)
plt.show()
