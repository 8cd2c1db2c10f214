"""Two-stage stochastic linear programs, stated by distributions."""

import importlib
from typing import Any

# Names load on first use, so that `wbda-sto --help` does not wait for SciPy and numba.
_HOMES = {
    "ModelError": "distributions",
    "ModelWarning": "distributions",
    "Random": "distributions",
    "MultivariateNormal": "distributions",
    "GaussianCopula": "distributions",
    "Empirical": "distributions",
    "Problem": "wbda_sto.model",
    "MonteCarlo": "wbda_sto.rules",
    "LatinHypercube": "wbda_sto.rules",
    "Sobol": "wbda_sto.rules",
    "Gauss": "wbda_sto.rules",
    "SparseGrid": "wbda_sto.rules",
    "Exact": "wbda_sto.rules",
    "Nodes": "wbda_sto.rules",
    "solve": "wbda_sto.api",
    "Result": "wbda_sto.methods.result",
    "evaluate": "wbda_sto.analysis",
    "Evaluation": "wbda_sto.analysis",
    "certify": "wbda_sto.analysis",
    "Certificate": "wbda_sto.methods.certificate",
    "value_of_information": "wbda_sto.analysis",
    "barrier_recourse": "wbda_sto.methods.barrier_recourse",
    "compare": "wbda_sto.analysis.comparison",
    "Comparison": "wbda_sto.analysis.comparison",
    "plot": "wbda_sto.analysis.plots",
    "estimate_k_tilde": "wbda_sto.estimator",
    "matrix_concordance": "wbda_sto.estimator",
    "scalar_concordance": "wbda_sto.estimator",
    "read_smps": "wbda_sto.formats.smps",
    "write_smps": "wbda_sto.formats.smps",
    "save_result": "wbda_sto.formats.saved",
    "load_result": "wbda_sto.formats.saved",
    "from_pyomo": "wbda_sto.formats.pyomo",
    "load_into_pyomo": "wbda_sto.formats.pyomo",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wbda_sto' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
