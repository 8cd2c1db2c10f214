"""What happens in each outcome, once x is chosen."""

from wbda_sto.studies.simulation.listing import OutcomeTable
from wbda_sto.studies.simulation.run import simulate, summarise
from wbda_sto.studies.simulation.summary import Summary
from wbda_sto.studies.simulation.tables import Simulation

__all__ = ["OutcomeTable", "Simulation", "Summary", "simulate", "summarise"]
