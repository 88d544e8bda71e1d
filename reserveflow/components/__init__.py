"""Reserve components: layers, claim-handling expense, tail endorsements and crop."""

from reserveflow.components.component import METHODS, Component, Terms, get_method
from reserveflow.components.interface import Appraisal

__all__ = ["METHODS", "Appraisal", "Component", "Terms", "get_method"]
