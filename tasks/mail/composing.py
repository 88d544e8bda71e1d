"""A run's KPIs, breaches and letters, given what its workspace remembers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np

from reserveflow.alerts import breach_register, evaluate, is_placeholder, kpi_table, with_components
from reserveflow.alerts.digests import SentMail
from reserveflow.alerts.letters import Letter, Writer
from reserveflow.alerts.templating import Templates
from reserveflow.errors import listed
from reserveflow.notes import Note
from reserveflow.results import Results, Tables, notes_table, with_tables
from schemas.config import Config
from tasks.mail.register import explanations, standing_breaches
from tasks.store import Workspace
from tasks.store.files import atomic

__all__ = ["Alerts", "compose", "working_days_after"]


@dataclass(frozen=True, eq=False)
class Alerts:
    tables: Tables
    letters: list[Letter]
    warnings: list[str]

    def write_letters(self, folder: Path) -> list[Path]:
        paths = []
        for number, letter in enumerate(self.letters, start=1):
            paths.append(folder / f"{number:02d}-{letter.sent.kind.replace('_', '-')}.eml")
            with atomic(paths[-1]) as file:
                file.write(letter.message.as_bytes())
        return paths


def compose(
    results: Results, now: datetime, workspace: Workspace, config: Config, sent: Sequence[SentMail]
) -> Alerts:
    band, mail = config.backtest.breach, config.mail
    tests = evaluate(results["backtest"], config.kpis, band)
    if "component_tests" in results:
        tests = with_components(tests, results["component_tests"])
    earlier, explained = standing_breaches(workspace), explanations(workspace)
    today, due = now.date(), working_days_after(now.date(), mail.reply_days)
    tables = {
        "kpis": kpi_table(config.kpis, band, tests, results.baseline_as_of or results.as_of),
        "breaches": breach_register(tests, results.as_of, earlier, explained, today=today, due=due),
    }
    writer = Writer(config, config, mail.sender, now, Templates(config, mail.templates))
    letters = list(writer.letters(with_tables(results, tables), tests, sent))
    warnings = writer.templates.problems + (_unreached(letters) if mail.host else [])
    notes = notes_table(None, [Note("mail", warning) for warning in warnings])
    return Alerts(tables | {"mail_notes": notes}, letters, warnings)


def working_days_after(day: date, count: int) -> date:
    """A weekend counts as the Friday before it, but no deadline lies in the past."""
    return date.fromisoformat(str(np.busday_offset(day, count, roll="backward" if count else "forward")))


def _unreached(letters: Sequence[Letter]) -> list[str]:
    readers = (reader for letter in letters for reader in letter.sent.readers if is_placeholder(reader))
    roles = sorted({reader.partition("@")[0].replace(".", "_") for reader in readers})
    return (
        [f"No mail can reach {listed(roles)}. Under [roles], give each an address, or []."] if roles else []
    )
