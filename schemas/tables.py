"""Every artifact's schema, by name."""

from schemas import alert_tables, backtest_tables, component_tables, study_tables, valuation_tables
from schemas.data_tables import CELLS, FINDINGS, RECONCILIATION
from schemas.stored_tables import DRAWS, EXHIBITS, OUTCOMES

__all__ = ["TABLES"]

TABLES = {
    table.name: table
    for table in (
        CELLS,
        FINDINGS,
        RECONCILIATION,
        *valuation_tables.TABLES,
        *backtest_tables.TABLES,
        *component_tables.TABLES,
        *alert_tables.TABLES,
        *study_tables.TABLES,
        DRAWS,
        OUTCOMES,
        EXHIBITS,
    )
}
