"""What can be said of a decision and of a rule: error bars, the value of information, comparisons."""

from wbda_sto.analysis.bounds import certify
from wbda_sto.analysis.evaluation import Evaluation, evaluate
from wbda_sto.analysis.information import InformationValue, value_of_information

__all__ = ["Evaluation", "InformationValue", "certify", "evaluate", "value_of_information"]
