"""A laboratory for choosing between methods: simulated portfolios whose true ultimates are known.

`score_methods` and `score_alerts` each run one environment, independently of the others. Join their rows
and hand them to `report_cards` and `error_curves`, or to `power_exhibits`.
"""

from reserveflow.studies.laboratory.cards import error_curves, report_cards
from reserveflow.studies.laboratory.experiment import score_methods
from reserveflow.studies.laboratory.options import LabOptions
from reserveflow.studies.laboratory.power import power_exhibits, score_alerts
from reserveflow.studies.laboratory.simulator import simulate_history

__all__ = [
    "LabOptions",
    "error_curves",
    "power_exhibits",
    "report_cards",
    "score_alerts",
    "score_methods",
    "simulate_history",
]
