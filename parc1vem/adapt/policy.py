"""Decides, from a survey, when the mesh must change and to what.

Lengths are in units of the interface's length ℓ, which is γ for the default f.
"""

import numpy as np

from parc1vem.adapt.hierarchy import LeafMesh
from parc1vem.adapt.indicator import Seen, Survey
from parc1vem.adapt.splitting import band_around, is_too_large, splits_for
from parc1vem.arrays import Array

# The default h. Halving gives cells of 0.85 ℓ to 1.7 ℓ, and interfaces stick above 2 ℓ.
_FINEST = 1.7
# Nor is it more than this many of a phase's decay lengths, which a dilute phase needs to get its value.
_FINEST_IN_TAILS = 8.0
# A vertex is in an interface, or unstable, if it has this fraction of the largest concavity.
_UNSTABLE = 0.02
# The fine cells must reach this far beyond such cells, and a new mesh has this much more to spare.
_BAND, _MARGIN = 1.0, 1.0
# A new mesh leaves room for so many steps at the present speed, but for no more than this distance.
_STEPS_AHEAD, _FARTHEST = 7.0, 20.0
# An interface's range over its steepest slope, which turns a rate of change into a speed.
_WIDTH = 2 * np.sqrt(2)
# The roughness that a new mesh aims at; a cell is too large at so many times that.
_ROUGHNESS, _TOO_ROUGH = 2e-3, 4.0
# A wall is kept in the finest cells where its layer has this fraction of the field's range.
_WALL_LAYER = 5e-3
# One change makes a cell at most this much smaller: where in a large cell an interface lies is not known.
_MOST_DIVISION = 4.0
# Without any length from f, the cells may be this fraction of the coarse ones.
_WITHOUT_LENGTH = 1 / 16


def interface_lengths(seen: Seen) -> Array:
    """ℓ for each material. For a convex f it is the depth of a wall layer, and for a linear f infinite."""
    with np.errstate(divide="ignore"):
        return 1 / np.sqrt(np.where(seen.concavity > 0, seen.concavity, seen.convexity / 2))


class RefinementFlags:
    """The sizes that a surveyed state asks for. The methods are collective.

    Args:
        h: the user's, if any.

    Attributes:
        seen: the survey's.
        finest: the h of each material.
    """

    def __init__(self, leaves: LeafMesh, survey: Survey, h: float | None) -> None:
        self._forest = forest = leaves.forest
        self._survey = survey
        self.seen, lengths = survey.seen, interface_lengths(survey.seen)
        fallback = _WITHOUT_LENGTH * forest.trees.patches.coarse_sizes.max() / _FINEST
        lengths[np.isinf(lengths)] = lengths.min() if np.isfinite(lengths.min()) else fallback
        with np.errstate(divide="ignore"):
            default = np.minimum(_FINEST * lengths, _FINEST_IN_TAILS / np.sqrt(survey.seen.stiffness))
        self.finest = default if h is None else np.full(len(lengths), h)
        self._lengths, self._finest = lengths[leaves.regions], self.finest[leaves.regions]
        self._sizes = forest.trees.sizes(forest.leaves)
        self._unstable = survey.concavity * self._lengths**2 > _UNSTABLE
        # A user's h below the default asks for more accuracy everywhere.
        self._roughness = _ROUGHNESS * np.minimum(1.0, 2 * self._finest / default[leaves.regions]) ** 3
        self._fixed = leaves.is_cut | leaves.at_corner

    def is_violated(self) -> bool:
        """Whether an interface is in cells that are too large, or a cell is far too rough."""
        forest = self._forest
        sizes = np.maximum(2 * self._smooth_sizes(_TOO_ROUGH), self._finest)
        sizes[self._unstable] = self._finest[self._unstable]
        return forest.comm.allreduce(int(is_too_large(forest.trees, forest.leaves, sizes).sum())) > 0

    def is_short(self, dt: float) -> bool:
        """Whether the mesh lacks cells that a step of dt needs."""
        cells, sizes = self._wanted(_TOO_ROUGH, _BAND + self._travel(dt))
        return self._forest.lacks(cells[is_too_large(self._forest.trees, cells, sizes)])

    def roomy_splits(self, dt: float) -> Array:
        """Those of a mesh that will do for several steps of dt."""
        reaches = _BAND + _MARGIN + self._travel(_STEPS_AHEAD * dt)
        return splits_for(self._forest.trees, *self._wanted(1.0, reaches))

    def _travel(self, dt: float) -> Array:
        return np.minimum(_WIDTH * self._survey.change * dt, _FARTHEST)

    def _smooth_sizes(self, allowance: float) -> Array:
        with np.errstate(divide="ignore"):
            return self._sizes * np.cbrt(allowance * self._roughness / self._survey.roughness)

    def _wanted(self, allowance: float, reaches: Array) -> tuple[Array, Array]:
        """The leaves and the band around the interfaces, and the size that is wanted on each."""
        least = np.maximum(self._finest, self._sizes / _MOST_DIVISION)
        in_layer = self._survey.wall_slope * self._lengths > allowance * _WALL_LAYER
        sizes = np.maximum(least, self._smooth_sizes(allowance))
        sizes = np.where(self._unstable | self._fixed | in_layer, least, sizes)
        reaches = np.where(self._unstable & (sizes == self._finest), reaches * self._lengths, 0.0)
        band, fine = band_around(self._forest.trees, self._forest.leaves, sizes, reaches)
        return np.append(self._forest.leaves, band), np.append(sizes, fine)
