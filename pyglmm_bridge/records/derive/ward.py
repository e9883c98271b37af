"""Ward's clustering of weighted points, in memory that grows in proportion to their number.

Merging two clusters never brings them closer to a third than the nearer of the two was. So every pair of
mutual nearest neighbours can be merged at once, and the tree is the one that R's hclust(method = "ward.D2")
builds a pair at a time from all the distances.
"""

import numpy as np

_FIRST_SEARCH = 4
_MOST_PAIRS = 1_000_000


def ward(points: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """Each point's cluster among k, counted from 0. A point stands for `weights` equal ones."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = len(points)
    first, second, costs = _merges(points.astype(np.float64), weights.astype(np.float64))
    made = np.argsort(costs, kind="stable")[: size - k]
    links = coo_array((np.ones(len(made)), (first[made], second[made])), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1])


def _merges(centres: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each merge, a point of each of the two clusters, and the rise in the sum of squares."""
    size = len(centres)
    nearest, cost = np.zeros(size, dtype=np.intp), np.zeros(size)
    left, stale = np.arange(size), np.ones(size, dtype=bool)
    rounds = []
    while len(left) > 1:
        asking = np.flatnonzero(stale[left])
        found, cost[left[asking]] = _nearest(centres[left], weights[left], asking)
        nearest[left[asking]] = left[found]
        kept = left[(nearest[nearest[left]] == left) & (left < nearest[left])]
        if not kept.size:  # ties can lead round in a circle
            kept = left[[np.argmin(cost[left])]]
        gone = nearest[kept]
        rounds.append((kept, gone, cost[kept]))
        weights[kept] += weights[gone]
        centres[kept] += (centres[gone] - centres[kept]) * (weights[gone] / weights[kept])[:, None]
        merged = np.zeros(size, dtype=bool)
        merged[kept] = merged[gone] = True
        stale = merged | merged[nearest]
        left = np.setdiff1d(left, gone, assume_unique=True)
    return tuple(map(np.concatenate, zip(*rounds, strict=True)))


def _nearest(centres: np.ndarray, weights: np.ndarray, asking: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of some clusters, the other that it costs least to merge with, and that cost.

    A light cluster far off can cost less than a heavy one nearby, so the search widens until even the
    lightest would cost more.
    """
    from scipy.spatial import KDTree

    tree, lightest = KDTree(centres, leafsize=32, balanced_tree=False), weights.min()
    nearest, cost = np.zeros(len(centres), dtype=np.intp), np.zeros(len(centres))
    pending = tree.indices[np.isin(tree.indices, asking)]  # neighbours in turn share the processor's cache
    width = _FIRST_SEARCH
    while pending.size:
        width, unsettled = min(width, len(centres)), []
        for rows in np.array_split(pending, -(-pending.size * width // _MOST_PAIRS)):
            distances, others = tree.query(centres[rows], width)
            own = weights[rows, None]
            costs = own * weights[others] / (own + weights[others]) * distances**2
            costs[others == rows[:, None]] = np.inf
            cost[rows] = costs.min(axis=1)
            nearest[rows] = np.where(costs == cost[rows, None], others, len(centres)).min(axis=1)
            beyond = own[:, 0] * lightest / (own[:, 0] + lightest) * distances[:, -1] ** 2
            unsettled.append(rows[(cost[rows] > beyond) & (width < len(centres))])
        pending, width = np.concatenate(unsettled), width * 4
    return nearest[asking], cost[asking]
