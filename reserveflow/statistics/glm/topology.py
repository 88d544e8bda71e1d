"""What a choice of cells can support in a model with a parameter for each origin and age.

After Hartl, "Fitting a GLM to Incomplete Development Triangles", section 2. Origins and ages are the
nodes of a graph and cells its edges, so the cells that always fit exactly are its bridges.
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask, divide

__all__ = ["EXACT_FIT", "Topology", "components", "topology", "two_way_leverage"]

EXACT_FIT = 1e-8  # a cell whose leverage is this close to 1 has a parameter of its own


@dataclass(frozen=True, eq=False)
class Topology:
    """Each field is (origin, age).

    The `kept` cells are the largest component. A `single` one is alone in its row or column, and a
    `connector` is the only link between two parts. The rest are numbered by `regions` from 1.
    """

    kept: Mask
    discarded: Mask
    single: Mask
    connectors: Mask
    regions: Ints


def topology(cells: Mask) -> Topology:
    """Keep the component with most cells, or of equals the one that reaches furthest left."""
    labels = components(cells)
    kept = cells & (labels == np.bincount(labels[cells], minlength=1).argmax())
    single = kept & ((kept.sum(axis=0) == 1) | (kept.sum(axis=1, keepdims=True) == 1))
    exact = two_way_leverage(kept.astype(float)) > 1 - EXACT_FIT
    return Topology(kept, cells & ~kept, single, exact & ~single, components(kept & ~exact))


def components(cells: Mask) -> Ints:
    """Number the sets of cells that rows and columns link, from 1 and from the left; 0 elsewhere."""
    labels = np.zeros(cells.shape, dtype=np.int64)
    while (left := cells & (labels == 0)).any():
        columns = np.arange(cells.shape[1]) == left.any(axis=0).argmax()
        while ((reached := left[left[:, columns].any(axis=1)].any(axis=0)) != columns).any():
            columns = reached
        labels[left & columns] = labels.max() + 1
    return labels


def two_way_leverage(weights: Floats) -> Floats:
    """The hat matrix's diagonal for these working `weights`, (origin, age), without forming the design.

    The origins' parameters are eliminated first, which leaves one equation for each age.
    """
    share = divide(weights, weights.sum(axis=1, keepdims=True), 0.0)
    unit = divide(1.0, np.sqrt(weights.sum(axis=0)), 0.0)
    scaling = np.outer(unit, unit)
    values, vectors = np.linalg.eigh((np.diag(weights.sum(axis=0)) - weights.T @ share) * scaling)
    inverse = (vectors / np.where(values > 1e-12, values, np.inf)) @ vectors.T * scaling
    pulled = share @ inverse
    return share + weights * (inverse.diagonal() - 2 * pulled + (pulled * share).sum(axis=1, keepdims=True))
