"""The constants by which cells are cut."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class RefinementSettings:
    # The loop.
    cut_share: float = 0.7  # of the gap, held by the cells that one pass cuts
    # x is found anew once the cells have grown, or the gap has fallen, by these factors.
    growth_per_solve: float = 1.5
    gap_fall_per_solve: float = 0.25
    first_cells: int = 32  # from which they double towards a goal
    most_blind_cells: int = 4096  # that are cut with no x to go by
    least_mass_share: float = 1 / 8  # of 1/n, for a method whose steps shrink with the least weight
    feasibility_weight: float = 1e-18
    undoable_cuts: int = 8  # that can make room for feasibility scenarios
    least_cluster_work: float = 1e6  # nodes times entries; a cluster would only slow down less

    # Corners. Beyond the first two limits they cost too much to steer by, and beyond the others to bound by.
    steering_axes: int = 4
    steering_corners: int = 4096  # of the whole support
    most_axes: int = 8
    most_corners: int = 1 << 21

    # Error indicators.
    tried_axes: int = 6  # of a cell
    ranked_axes: int = 512  # whose influence is measured; the variables that were created first
    curvature_share: float = 1 / 16  # of a map's own curvature, with which a sampled mean is charged
    faint_bend: float = 0.05  # of a cell's gap: smaller bends through its centre have missed the kink
    probe_reach: float = 6.0  # mean excesses out, where a probe stands for an unbounded end
    probed_rows: int = 8  # of a set of rows

    # Sides.
    mean_points: int = 64  # that give a mean over a cell of the unit cube
    integration_error: float = 1e-11  # ten times the relative error that `atoms` aims at
    # A side is not cut below this mass, this width in the unit cube, or this width relative to its mean.
    least_mass: float = 1e-15
    least_unit_width: float = 1e-10
    least_width: float = 1e-10
    # A cut at a round quantile can tie with a ratio of prices, and leave the optimum flat between two nodes.
    cut_offset: float = 0.1 / math.pi


REFINEMENT = RefinementSettings()
