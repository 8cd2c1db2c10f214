"""The constants of the search for integers."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class IntegerSettings:
    # The lowering of big-M constants.
    big_m_margin: float = (
        100.0  # over the sum of the limits, for the yields and ratios that scaling cannot see
    )
    big_m_trial: float = (
        0.1  # the share of that room with which the relaxation must do as well as with no limit
    )
    big_m_agreement: float = 10.0  # of those two objectives, in units of the tolerance
    longest_step: float = 1e7  # of one unit in a row, over the objective: a dual's error then voids the cuts

    # The cuts.
    groups: int = 32  # of scenarios, each with its θ
    most_slopes: int = 4_000_000  # numbers that may come back to choose them; beyond that, nodes take turns
    nudge: float = 1e-3  # the share of the way to the interior at which cuts are taken
    nudge_reach: float = 10.0  # the most of that way that counts, in units of x
    cut_tolerance: float = 1e-6  # of a pass that gives only cuts
    phase_one_tolerance: float = 1e-8  # the same for feasibility cuts
    leeway: float = 1e-8  # in those: two from opposite sides of an equation must not cross by rounding

    # The first plan.
    fraction: float = 1e-4  # below which an entry of the relaxation counts as whole
    repair_gap: float = 0.05  # of the search for the nearest rounding that meets the rows

    # The tree.
    pruned_gap: float = 0.9  # the share of mip_gap that pruning uses; the rest is for the cuts' tolerance
    root_rounds: int = 30  # of cuts at fractional points
    node_rounds: int = 1
    least_gain: float = 0.05  # the share of a node's distance from the incumbent that such cuts must close
    guess_share: float = 0.1  # of the passes, that may go to the points of SCIP's heuristics
    report_seconds: float = 0.2  # between entries of the history, unless an incumbent is found
    # An integer with more typical units is searched as a continuous entry, and then rounded. One unit is
    # within every tolerance, and SCIP would take its cost for zero.
    countless: float = 1e8

    # HiGHS's turns on the extensive form.
    entries_a_pass: int = 400  # of its matrix, for each of which the cuts get a pass before they are judged
    integers_a_scenario: int = 4  # from which the scenarios count as few
    stalled_gap: float = 0.8  # the share of the gap that twice the passes leave
    trial_nodes: float = 0.25  # for each of those passes, within which HiGHS must have the better bound
    most_extensive_entries: int = 2_000_000
    bytes_an_entry: int = 200  # of the extensive form, in our arrays and in HiGHS
    longest_extensive_step: float = 1e5  # of one unit in a row. A greater big-M can spoil its bounds

    # Integer recourse.
    relaxed_gap: float = 1e-3  # to which the search with the recourse relaxed goes first
    relaxed_time: float = 0.5  # the most of any time limit that it takes
    node_gap: float = 0.01  # of mip_gap, for each node's integer program

    # Solves with the integers fixed.
    fixed_iterations: int = 150
    thorough_iterations: int = 900  # of the last, which gives the result's duals
    dual_room: float = 1e-6  # around the integers in it, so that those duals are modest

    # The master problem, as SCIP sees it.
    kept_entries: int = 5000  # in the rows of whole scenarios
    objective_size: float = 1e3
    visible_units: float = 1e5  # where an integer has more, that size grows, or SCIP would overlook one
    negligible_cost: float = 1e-12  # of that size
    steepest_cut: float = 1e4  # one with a greater coefficient is scaled down
    negligible_term: float = 1e-5  # one that can move a cut by less is left out
    row_range: float = 1e-9  # of a row's terms, that its scaling allows for


INTEGER = IntegerSettings()
