"""Simulated futures: draws by cell, their totals, and the random streams that they come from."""

from reserveflow.simulation.cells import Simulation
from reserveflow.simulation.outcomes import Outcomes
from reserveflow.simulation.run_off import RunOff

__all__ = ["Outcomes", "RunOff", "Simulation"]
