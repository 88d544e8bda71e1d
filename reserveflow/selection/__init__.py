"""From a segment and the actuary's selections to one estimate and one simulation."""

from reserveflow.selection.analysis import Analysis, analyse
from reserveflow.selection.blend import Blend
from reserveflow.selection.settings import Selections
from reserveflow.selection.sharing import in_context, layered

__all__ = ["Analysis", "Blend", "Selections", "analyse", "in_context", "layered"]
