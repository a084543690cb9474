"""Where to draw each node: at the case's coordinates, or else so that distances follow the pipes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
_PIVOTS = 40
_MOST_AT_ORIGIN, _LEAST_KNOWN = 3, 0.1
_MOST_ROUNDS = 200
_PAIR_BUDGET = 1.2e7  # pairs of nodes times rounds: a few tenths of a second
_GOLDEN_ANGLE = 2.399963229728653


def positions(given: Points, edges: Sequence[tuple[int, int]]) -> Points:
    """Fill the rows of `given` that hold NaN or a placeholder, without random numbers. The rest is kept."""
    if not (known := has_place(given)).any():
        hops = _hops(len(given), edges)
        free = np.arange(len(given)) > 0
        return _lying_flat(_relaxed(_projected(hops) + 0.1 * _spiral(len(given)), hops, free, 2))
    if known.all():
        return given
    hops = _hops(len(given), edges)
    apart, near = _distances(given[known]), hops[np.ix_(known, known)]
    closest = near <= near[apart > 0].min()
    step = float(np.median((apart / np.maximum(near, 1))[closest & (apart > 0)]))
    pull = hops[np.ix_(~known, known)] ** -6.0
    origin = given[known].mean(axis=0)
    start = (given - origin) / step
    start[~known] = pull @ start[known] / pull.sum(axis=1, keepdims=True) + 0.3 * _spiral(int((~known).sum()))
    # Real distances follow the number of hops only nearby, so far nodes get less weight than in a free
    # layout.
    return np.where(known[:, None], given, _relaxed(start, hops, ~known, 4) * step + origin)


def has_place(given: Points) -> NDArray[np.bool_]:
    """A mask of the nodes whose given coordinates can be used on a map."""
    # Files write 0, 0 where they have no coordinates. It is a real place only if few nodes share it.
    at_origin = (given == 0).all(axis=1)
    known = np.isfinite(given.sum(axis=1)) & ~(at_origin & (at_origin.sum() > _MOST_AT_ORIGIN))
    # Fewer than two distinct points set no scale, and a few among many would only distort the rest.
    return known & (known.sum() >= max(_LEAST_KNOWN * len(known), 2) and np.ptp(given[known], axis=0).any())


def _hops(count: int, edges: Sequence[tuple[int, int]]) -> Points:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import shortest_path

    ends = np.array(edges, dtype=np.int32).reshape(-1, 2)
    graph = csr_matrix((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count))
    hops: Points = shortest_path(graph, method="D", directed=False, unweighted=True)
    connected = np.isfinite(hops)
    return np.where(connected, hops, 0.7 * hops[connected].max() + 1)


def _spiral(count: int) -> Points:
    """A different small offset for each node, to separate nodes that are symmetric in the graph."""
    angles = _GOLDEN_ANGLE * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _distances(points: Points) -> Points:
    x, y = points.T
    return np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)


def _signed(points: Points) -> Points:
    """Fix the arbitrary signs of singular vectors, so that the first node is drawn left and up."""
    return points * np.where(points[0] * [-1, 1] < 0, -1, 1)


def _projected(hops: Points) -> Points:
    """A first guess: multidimensional scaling on the hops to a few nodes that lie far apart."""
    if len(hops) < 3:
        return np.column_stack([np.arange(len(hops)), np.zeros(len(hops))])
    pivots = [0]
    while len(pivots) < min(_PIVOTS, len(hops)):
        pivots.append(int(hops[pivots].min(axis=0).argmax()))
    squares = hops[:, pivots] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = _signed(vectors[:, :2] * np.sqrt(sizes[:2]))
    return points * hops.max() / np.ptp(points, axis=0).max()


def _relaxed(points: Points, hops: Points, free: NDArray[np.bool_], power: int) -> Points:
    """Stress majorisation: move the free nodes until their distances are as near the hops as they get."""
    rounds = min(int(_PAIR_BUDGET / hops.size), _MOST_ROUNDS)
    if not rounds or not free.any():
        return points
    weights = np.divide(1, hops**power, out=np.zeros_like(hops), where=hops > 0)
    laplacian = np.diag(weights.sum(axis=1)) - weights
    inverse = np.linalg.inv(laplacian[np.ix_(free, free)])
    anchored, wanted = laplacian[np.ix_(free, ~free)] @ points[~free], weights * hops
    points = points.copy()
    for _ in range(rounds):
        push = wanted / (_distances(points) + 1e-9)
        points[free] = inverse @ ((push.sum(axis=1, keepdims=True) * points - push @ points)[free] - anchored)
    return points


def _lying_flat(points: Points) -> Points:
    centred = points - points.mean(axis=0)
    return _signed(centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1])
