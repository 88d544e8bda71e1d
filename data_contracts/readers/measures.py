"""Settle which measure each table holds where its titles do not say: by its numbers, or else by asking."""

import re
from dataclasses import replace

from data_contracts.account import Account
from data_contracts.readers.block import IGNORE, Block
from data_contracts.readers.comparison import Tables, Verdict, called, is_qualified, is_unnamed
from data_contracts.readers.names import measures_in, squash
from data_contracts.readers.titles import mentioned_measures
from data_contracts.settings import setting
from reserveflow.errors import InputError, listed
from schemas.source import DataOptions

__all__ = ["settled"]


def settled(blocks: list[Block], options: DataOptions, account: Account) -> list[Block]:
    """The blocks, with those that were only taken for paid renamed as their numbers show."""
    apart = [
        part
        for b in blocks
        for part in (b.by_segment() if b.known_by == "nothing" and not b.split_by else [b])
    ]
    if len(apart) > len(blocks) and _are_measures(apart, options):
        blocks = apart
    paid = _paid_triangles(blocks)
    verdicts = _by_numbers(blocks, options)
    verdicts = _unexplained(paid, verdicts) | verdicts
    if not all(verdict.sure for verdict in verdicts.values()):
        raise InputError(_question(blocks, verdicts, options))
    for block, verdict in verdicts.items():
        account.say("Columns", f"{verdict.measure} from the table from {block.place}, as its numbers show")
        account.warn(
            "measure-from-numbers",
            f"{called(block)} is read as {verdict.measure}, as it {verdict.because}. To confirm that, set "
            f"{_setting(blocks, verdicts, options)} under [data]. If it is another segment, set it to paid.",
        )
    explained = {verdict.beside for verdict in verdicts.values()}
    _account_for_assumed([block for block in paid if block not in verdicts], explained, account)
    return [
        replace(b.holding(verdicts[b].measure, b.headers["paid"], "paid"), known_by="numbers")
        if b in verdicts
        else b
        for b in blocks
    ]


def _paid_triangles(blocks: list[Block]) -> list[Block]:
    return [block for block in blocks if "paid" in block.text and {"age", "valuation"} & set(block.text)]


def _are_measures(segments: list[Block], options: DataOptions) -> bool:
    """What a column calls segments are taken for measures only on good evidence."""
    verdicts = _by_numbers(segments, options).values()
    return any(
        v.sure or v.measure == "case" or (v.measure == "incurred" and len(segments) == 2) for v in verdicts
    )


def _by_numbers(blocks: list[Block], options: DataOptions) -> dict[Block, Verdict]:
    comparable = [
        block for block in _paid_triangles(blocks) if "segment" not in block.text or is_unnamed(block)
    ]
    return Tables(comparable, options).verdicts() if len(comparable) > 1 else {}


def _unexplained(paid: list[Block], verdicts: dict[Block, Verdict]) -> dict[Block, Verdict]:
    """Tables that nothing names, where the titles or the other tables suggest that they are not all paid."""
    silent = [block for block in paid if block.known_by == "nothing" and block not in verdicts]
    named = any(block.known_by in ("words", "hint") and block not in verdicts for block in paid)
    found = {}
    for block in silent:
        if (mentioned := mentioned_measures(block)) and not verdicts:
            found[block] = Verdict(mentioned[0], f"has titles that mention {listed(mentioned)}")
        elif named:
            likely = IGNORE if is_qualified(block, paid) or not (block.sheet or block.title) else "paid"
            found[block] = Verdict(likely, 'does not say what it holds, while others say "paid"')
        elif block.split_by and not verdicts:
            found[block] = Verdict("paid", "may be a segment, or a measure other than paid")
    return found


def _question(blocks: list[Block], verdicts: dict[Block, Verdict], options: DataOptions) -> str:
    doubtful = {block: verdict for block, verdict in verdicts.items() if not verdict.sure}
    causes = " ".join(f"{called(block)} {verdict.because}." for block, verdict in list(doubtful.items())[:3])
    likely = _setting(blocks, verdicts, options)
    segments = _setting(blocks, verdicts | {block: Verdict("paid", "") for block in doubtful}, options)
    names = [(block.sheet, block.title) for block in _paid_triangles(blocks)]
    distinct = segments != likely and len(set(names) - {("", "")}) == len(names)
    return (
        f"{options.source_name}: {causes} Say what each table holds under [data], as in {likely}."
        + f" If they are segments, to be added up, set {segments}." * distinct
        + " The choices are paid, incurred, case, reported_count, closed_count and ignore."
    )


def _setting(blocks: list[Block], verdicts: dict[Block, Verdict], options: DataOptions) -> str:
    """The setting that states these verdicts, each under the plainest label that is true of all its tables."""
    holds = {b: verdicts[b].measure if b in verdicts else next(iter(b.measures), "") for b in blocks}
    by_label: dict[str, set[str]] = {}
    for block in blocks:
        for label in block.labels:
            by_label.setdefault(squash(label), set()).add(holds[block])
    holdings = options.holdings
    for block in (block for block in blocks if block in verdicts or is_unnamed(block)):
        number, *words = block.labels
        holdings[next((w for w in words if len(by_label[squash(w)]) == 1), number)] = holds[block]
    return setting(measure=holdings)


def _account_for_assumed(paid: list[Block], explained: set[Block | None], account: Account) -> None:
    for block in filter(is_unnamed, paid):
        grid = block.grid
        reason = "as its title suggests" if block.known_by == "hint" else "as nothing says otherwise"
        account.say("Columns", f"paid from the table from {block.place}, {reason}")
        if block.known_by == "hint" or block in explained:
            continue
        if in_name := set(measures_in(grid.source)) - {"paid"}:
            message = f"{grid.source} is read as paid, although its name suggests {listed(in_name)}."
            account.warn("assumed-paid", f"{message} Set measure if that is wrong.")
        if re.search(r"(?i)(?<![a-z])(inc|res|reserves?)\.?$", grid.sheet):
            message = f"{grid.name} is read as paid, although its name suggests otherwise."
            account.warn("assumed-paid", f"{message} Write paid, incurred or case in its name.")
    names = {f"{b.sheet} {b.title}".strip(): b for b in paid if b.known_by == "nothing"}
    unknown = [
        f'"{name}"' for name, block in names.items() if is_qualified(block, paid) and block not in explained
    ]
    if unknown and len(names) > 1:
        account.warn(
            "assumed-paid",
            f"Nothing names the measure of {listed(unknown, most=5)}, so each is added up as a segment of paid "
            "amounts. If one holds something else, say so under measure.",
        )
