"""One segment's link ratios and factors, on the terminal."""

import shutil
import textwrap
from typing import Any

import pandas as pd

from reserveflow.errors import InputError, did_you_mean
from reserveflow.exhibits import SIGNS, Exhibit
from reserveflow.reports.factors import link_ratio_exhibits
from reserveflow.reports.formats import format_table, in_blocks
from reserveflow.results import Results
from reserveflow_app.cli.terminal import Terminal, records

__all__ = ["check_segment", "print_factors"]

PIPED = (200, 50)  # columns and lines


def check_segment(name: str | None, cells: pd.DataFrame) -> None:
    """Refuse a name that the data lacks, before anything is fitted."""
    if name is not None and name not in (names := set(cells["segment"])):
        raise InputError(f'--factors: the data has no segment "{name}". {did_you_mean(name, names)}')


def print_factors(terminal: Terminal, results: Results, segment: str) -> dict[str, Any]:
    """Print the exhibits, and return the segment's rows of both tables for the JSON document."""
    width = shutil.get_terminal_size(PIPED).columns
    for exhibit in link_ratio_exhibits(results, segment):
        terminal.say(f"\n{segment}: {exhibit.title}", "bold")
        terminal.say(textwrap.fill(exhibit.caption, min(width, 120)))
        label, *figures = (max(map(len, column)) for column in _columns(exhibit))
        for block in in_blocks(exhibit, max((width - label) // (max(figures) + 2), 1)):
            _print_block(terminal, block, label, max(figures) + 2)
    terminal.say()
    return {name: records(results.rows(name, segment)) for name in ("link_ratios", "factors")}


def _columns(exhibit: Exhibit) -> list[list[str]]:
    """Each heading, then its figures. A style is shown by its sign, which survives a pipe."""
    columns = format_table(exhibit)
    for (row, name), style in exhibit.styles.items():
        columns[name][row] = SIGNS[style] + columns[name][row]
    return [[name, *texts] for name, texts in columns.items()]


def _print_block(terminal: Terminal, block: Exhibit, label_width: int, figure_width: int) -> None:
    heading, *lines = (
        label.ljust(label_width) + "".join(figure.rjust(figure_width) for figure in figures)
        for label, *figures in zip(*_columns(block), strict=True)
    )
    terminal.say(f"\n{heading}", "bold")
    for row, line in enumerate(lines):
        if row in (0, *block.rules):
            terminal.say("-" * len(heading), "dim")
        terminal.say(line.rstrip())
