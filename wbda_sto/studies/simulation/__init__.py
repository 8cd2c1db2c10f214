"""What happens in each outcome, once x is chosen."""

from wbda_sto.studies.simulation.listing import Listing
from wbda_sto.studies.simulation.run import simulate, summarise
from wbda_sto.studies.simulation.summary import Summary
from wbda_sto.studies.simulation.tables import Simulation

__all__ = ["Listing", "Simulation", "Summary", "simulate", "summarise"]
