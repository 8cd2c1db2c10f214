"""Two small models whose optima are known."""

from scipy import stats

from wbda_sto.model import Problem


def farmer() -> Problem:
    """The farmer of Birge and Louveaux, with independent yields uniform within 20% of their means.

    He divides 500 acres among wheat, corn and beets, and after the harvest buys what his cattle lack and
    sells the rest. The least expected cost is −111,237.44, at (135.835, 85.066, 279.099) acres.
    """
    wheat, corn, beets = (stats.uniform(0.8 * mean, 0.4 * mean) for mean in (2.5, 3.0, 20.0))
    return Problem(
        name="farmer",
        x_names=["wheat", "corn", "beets"],
        c=[150, 230, 260],
        first_row_names=["land"],
        A=[[1, 1, 1]],
        first_rows="<=",
        b=[500],
        y_names=["buy_wheat", "buy_corn", "sell_wheat", "sell_corn", "sell_beets", "sell_beets_over_quota"],
        p=[238, 210, -170, -150, -36, -10],
        y_bounds=[(0, None)] * 4 + [(0, 6000), (0, None)],
        second_row_names=["wheat_need", "corn_need", "beet_harvest"],
        T=[[wheat, 0, 0], [0, corn, 0], [0, 0, beets]],
        W=[[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
        second_rows=">=",
        h=[200, 240, 0],
    )


def newsvendor() -> Problem:
    """One order, placed before a demand that is uniform on (0, 1).

    A unit short costs 3, and a unit left over costs 1. The least expected cost is 0.375, at an order of 0.75.
    """
    return Problem(
        name="newsvendor",
        x_names=["order"],
        c=[0],
        x_bounds=(0, 1),
        y_names=["short", "left_over"],
        p=[3, 1],
        second_row_names=["demand"],
        T=[[1]],
        W=[[1, -1]],
        h=[stats.uniform(0, 1)],
    )
