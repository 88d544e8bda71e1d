"""The selections that most models share: factors, tails and expected loss ratios."""

from reserveflow.development.averages import Averaging
from reserveflow.development.cape_cod import CapeCodOptions, cape_cod_ratios
from reserveflow.development.cells import (
    Cell,
    ages_ahead,
    cell_mask,
    increment_mask,
    name_cells,
    name_origins,
)
from reserveflow.development.extension import Extension, extend, horizons
from reserveflow.development.pattern import Development, Pattern, link_ratios, pattern_of, select_pattern
from reserveflow.development.prior import Prior, PriorOptions, select_prior
from reserveflow.development.review import factor_exhibits
from reserveflow.development.tails import Tail, TailOptions, select_tail
from reserveflow.development.variances import SigmaRule, fill_variances
from reserveflow.development.volumes import Rate, first_volume, positive_volume, usable_volume
from reserveflow.development.window import IncrementWindow, Window

__all__ = [
    "Averaging",
    "CapeCodOptions",
    "Cell",
    "Development",
    "Extension",
    "IncrementWindow",
    "Pattern",
    "Prior",
    "PriorOptions",
    "Rate",
    "SigmaRule",
    "Tail",
    "TailOptions",
    "Window",
    "ages_ahead",
    "cape_cod_ratios",
    "cell_mask",
    "extend",
    "factor_exhibits",
    "fill_variances",
    "first_volume",
    "horizons",
    "increment_mask",
    "link_ratios",
    "name_cells",
    "name_origins",
    "pattern_of",
    "positive_volume",
    "select_pattern",
    "select_prior",
    "select_tail",
    "usable_volume",
]
