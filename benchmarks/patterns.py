"""Planted tables and rings, the scores that judge an answer, and Fraudar as a peer."""

import heapq

import numpy as np
from scipy import sparse
from scipy.special import gammaln
from sklearn.metrics import consensus_score

RISES = {"graded": (0.8, 2, 6), "up and down": (2, -2, 2), "both signs": (2, 2, 2)}


def planted_table(kind, seed, overlap=False, shape=(500, 200), size=(50, 30)):
    """Standard Gaussian, with three blocks on disjoint or on independently drawn lines."""
    rng = np.random.default_rng(seed)
    A, orders, truth = rng.normal(size=shape), [rng.permutation(n) for n in shape], []
    for k, rise in enumerate(RISES[kind]):
        orders = [rng.permutation(n) for n in shape] if overlap else orders
        rows, cols = (order[k * n : (k + 1) * n] for order, n in zip(orders, size, strict=True))
        signs = rng.choice([-1, 1], (len(rows), 1)) if kind == "both signs" else 1
        A[np.ix_(rows, cols)] += rise * signs
        truth.append((rows, cols))
    return A, truth


def consensus(found, truth, shape):
    """Of two lists of (rows, cols)."""

    def masks(blocks):
        return tuple(np.array([np.isin(range(shape[s]), b[s]) for b in blocks]) for s in (0, 1))

    return consensus_score(masks(found), masks(truth)) if found else 0.0


def graph(path):
    """From a list of pairs, without its empty rows and columns."""
    ends = [np.unique(each, return_inverse=True)[1] for each in np.loadtxt(path, int).T[:2]]
    return sparse.coo_array((np.ones(len(ends[0]), bool), tuple(ends))).tocsr()


def with_ring(A, size, density, accounts, seed):
    """A ring on "new" or "hijacked" rows, and on columns that have at most the median degree.

    Each new row hides behind as many edges again, to columns drawn in proportion to their degrees.
    A hijacked row has its own edges for that.
    """
    rng, (m, n), degrees, old = np.random.default_rng(seed), A.shape, A.sum(0), A.tocoo()
    cols = rng.choice(np.flatnonzero(degrees <= np.median(degrees)), size[1], replace=False)
    rows = m + np.arange(size[0]) if accounts == "new" else rng.choice(m, size[0], replace=False)
    i, j = np.nonzero(rng.random(size) < density)
    ends = [old.row, rows[i]], [old.col, cols[j]]
    if accounts == "new":
        ends[0].append(rows[i])
        ends[1].append(rng.choice(n, len(i), p=degrees / degrees.sum()))
    ends = tuple(map(np.concatenate, ends))
    return sparse.coo_array((np.ones(len(ends[0]), bool), ends)).tocsr(), (rows, cols)


def ring_score(A, ring):
    """The Poisson log-likelihood ratio of the planted block, less the cost of naming its lines."""
    inside = A[ring[0]][:, ring[1]].sum()
    expected = A[ring[0]].sum() * A[:, ring[1]].sum() / A.sum()
    n, k = np.array(A.shape), np.array([len(each) for each in ring])
    cost = (gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1) + np.log(n)).sum()
    return inside * np.log(inside / expected) - inside + expected - cost


def f_measure(found, ring):
    """Over rows and columns together."""
    shared = sum(len(np.intersect1d(a, b)) for a, b in zip(found, ring, strict=True))
    return 2 * shared / sum(map(len, [*found, *ring]))


def fraudar(A):
    """Greedy peeling with column weights 1 / log(degree + 5) (Hooi et al., 2016)."""
    W = A @ sparse.diags(1 / np.log(A.sum(0) + 5))
    G = sparse.csr_array(sparse.bmat([[None, W], [W.T, None]]))
    starts, ends, weights = G.indptr.tolist(), G.indices.tolist(), G.data.tolist()
    degrees, total = G.sum(1).tolist(), W.sum()
    heap, alive, order = sorted(zip(degrees, range(len(degrees)), strict=True)), len(degrees), []
    gone, densities = [False] * alive, []
    while alive:
        degree, v = heapq.heappop(heap)
        if not gone[v]:
            densities.append(total / alive)
            order.append(v)
            gone[v], total, alive = True, total - degree, alive - 1
            for k in range(starts[v], starts[v + 1]):
                if not gone[ends[k]]:
                    degrees[ends[k]] -= weights[k]
                    heapq.heappush(heap, (degrees[ends[k]], ends[k]))
    kept, m = np.sort(order[np.argmax(densities) :]), A.shape[0]
    return (kept[kept < m], kept[kept >= m] - m), max(densities)


def tumour_table(path):
    """Logarithms if all is positive, each row standardised; and the subtype of each column."""
    head, *lines = path.read_text().splitlines()
    A = np.array([line.split("\t")[1:] for line in lines], float)
    A = np.log(A) if (A > 0).all() else A
    A -= A.mean(1, keepdims=True)
    return A / A.std(1, keepdims=True).clip(1e-12), np.array(head.split("\t")[1:])


def subtype_jaccard(column_sets, subtypes):
    """The mean, over the subtypes, of the best Jaccard index with a bicluster's columns."""
    groups = [set(np.flatnonzero(subtypes == name)) for name in np.unique(subtypes)]
    sets = [set(cols) for cols in column_sets]
    return np.mean([max((len(g & s) / len(g | s) for s in sets), default=0) for g in groups])


def user_lines(path):
    """RMPlib's format: each line has a user, and then the permissions."""
    lines = [line.split() for line in path.read_text("utf-8-sig").splitlines() if line[:1] == "u"]
    ends = np.array([(k, int(name[1:])) for k, line in enumerate(lines) for name in line[1:]])
    return sparse.coo_array((np.ones(len(ends), bool), tuple(ends.T))).tocsr()
