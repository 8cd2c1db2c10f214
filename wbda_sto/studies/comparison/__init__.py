"""Rules × node budgets × replications, scored against a much finer reference."""

from wbda_sto.studies.comparison.experiment import compare
from wbda_sto.studies.comparison.report import Comparison

__all__ = ["Comparison", "compare"]
