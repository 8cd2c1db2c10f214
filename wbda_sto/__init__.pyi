# The public names. Type checkers and editors read this file, and so does __init__.py as it runs.

from . import builtin as builtin
from .api.solving import Solver as Solver
from .api.solving import solve as solve
from .api.sweeping import sweep as sweep
from .certification.certify import certify as certify
from .certification.evaluate import evaluate as evaluate
from .estimator import estimate_k_tilde as estimate_k_tilde
from .estimator import matrix_concordance as matrix_concordance
from .estimator import scalar_concordance as scalar_concordance
from .formats.cvxpy import from_cvxpy as from_cvxpy
from .formats.linopy import from_linopy as from_linopy
from .formats.linopy import load_into_linopy as load_into_linopy
from .formats.pyomo import from_pyomo as from_pyomo
from .formats.pyomo import load_into_pyomo as load_into_pyomo
from .formats.saved import load_result as load_result
from .formats.saved import save_result as save_result
from .formats.scenario_models import from_scenarios as from_scenarios
from .formats.smps import read_smps as read_smps
from .formats.smps import write_smps as write_smps
from .laws import Empirical as Empirical
from .laws import GaussianCopula as GaussianCopula
from .laws import ModelError as ModelError
from .laws import ModelWarning as ModelWarning
from .laws import MultivariateNormal as MultivariateNormal
from .laws import Random as Random
from .methods.paper.barrier_recourse import barrier_recourse as barrier_recourse
from .model import Problem as Problem
from .plots import plot as plot
from .results.certificate import Certificate as Certificate
from .results.result import Result as Result
from .rules import Exact as Exact
from .rules import Gauss as Gauss
from .rules import LatinHypercube as LatinHypercube
from .rules import MonteCarlo as MonteCarlo
from .rules import Nodes as Nodes
from .rules import Sobol as Sobol
from .rules import SparseGrid as SparseGrid
from .rules.cells import Cells as Cells
from .rules.importance import Importance as Importance
from .runtime.status import Status as Status
from .studies.bootstrap import bootstrap as bootstrap
from .studies.comparison import compare as compare
from .studies.information import value_of_information as value_of_information
from .studies.simulation import simulate as simulate

__version__: str
