"""From a segment and the actuary's selections to one estimate and one simulation."""

from reserveflow.selection.blend import Blend
from reserveflow.selection.ladder import Analysis, Status, analyse
from reserveflow.selection.settings import Selections
from reserveflow.selection.sharing import in_context
from reserveflow.selection.simulation import Simulation

__all__ = ["Analysis", "Blend", "Selections", "Simulation", "Status", "analyse", "in_context"]
