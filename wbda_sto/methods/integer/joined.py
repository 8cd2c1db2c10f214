"""The search over integers where limits on means or CVaR join the scenarios.

A plan then has no cost of its own in each scenario, and so no cuts. HiGHS searches the extensive form, and
each of its plans is priced by a solve with the integers fixed.
"""

import numpy as np

from distributions import ModelError
from wbda_sto.methods.integer.extensive import ExtensiveSearch
from wbda_sto.methods.integer.rounding import price_roundings
from wbda_sto.methods.integer.search import Search
from wbda_sto.methods.integer.settings import INTEGER
from wbda_sto.runtime.limits import require_memory


def search_joined(search: Search, relaxed: np.ndarray) -> None:
    oracle, form = search.oracle, search.oracle.form
    if oracle.has_big_m:
        raise ModelError(
            f"one unit of {oracle.longest_step()[1]} moves a row by far more than the other data, and with "
            "limits on means or CVaR such a big-M is not lowered. Lower it to what its row can really use"
        )
    entries = oracle.scenarios.count * (len(form.T.row) + len(form.W.row) + len(form.G.row))
    require_memory(
        INTEGER.bytes_an_entry * entries,
        "with limits on means or CVaR, the search over integers needs",
        "Use fewer nodes",
    )
    price_roundings(search, relaxed)
    if not search.is_done:
        ExtensiveSearch(search).run(np.inf)
