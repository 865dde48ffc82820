"""The copula of a multivariate Student t, written exactly as a vine."""

from __future__ import annotations

import numpy as np

from rvst.laws.entropy import correlation_of
from rvst.laws.vine import Edge, Vine, computable_ranges


def vine_of_t(correlation: np.ndarray, nu: float) -> Vine | None:
    """A C-vine of t pairs. Tree k has the partial correlations, and nu + k - 1 degrees of freedom.

    None if a pair's parameters would lie outside rvinecopulib's limits.
    """
    d, (correlations, freedom) = len(correlation), computable_ranges("t")
    if d == 1 or nu < freedom[0] or nu + d - 2 > freedom[1]:
        return None
    edges, partial = [], correlation
    for root in range(d - 1):
        with_root = partial[0, 1:]
        if np.abs(with_root).max() > correlations[1]:
            return None
        for other, value in enumerate(with_root, root + 1):
            edges.append(Edge(other, root, tuple(range(root)), "t", 0, (float(value), nu + root)))
        partial = correlation_of(partial[1:, 1:] - np.outer(with_root, with_root))
    return Vine(d, tuple(edges))
