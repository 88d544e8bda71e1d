"""Settle which measure each table holds where its titles do not say: by its numbers, or else by asking."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.block import IGNORE, Block
from data_contracts.readers.likeness import as_incurred, is_counts, is_equal, runs_down
from data_contracts.readers.names import TOTAL, is_line_of_business, measures_in, squash
from data_contracts.readers.titles import mentioned_measures, words_of
from data_contracts.readers.values import INCREMENT, block_rows
from data_contracts.settings import setting
from reserveflow.arrays import Floats
from reserveflow.errors import InputError, listed
from schemas.source import DataOptions

__all__ = ["settled"]

FEW = 4  # among more tables than this, some two are alike by chance
MOST_FOR_SUMS = 200


@dataclass(frozen=True)
class _Verdict:
    """That a table holds `measure` and not paid, `because` of its numbers. One that is not `sure` is asked.

    `beside` is the table whose amounts it shows to be paid.
    """

    measure: str
    because: str
    sure: bool = False
    beside: Block | None = None


def settled(blocks: list[Block], options: DataOptions, account: Account) -> list[Block]:
    """The blocks, with those that were only taken for paid renamed as their numbers show."""
    apart = [
        part
        for b in blocks
        for part in (b.by_segment() if b.known_by == "nothing" and not b.split_by else [b])
    ]
    if len(apart) > len(blocks) and _by_numbers(apart, options):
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
            f"{_called(block)} is read as {verdict.measure}, as it {verdict.because}. To confirm that, set "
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


def _by_numbers(blocks: list[Block], options: DataOptions) -> dict[Block, _Verdict]:
    comparable = [
        block for block in _paid_triangles(blocks) if "segment" not in block.text or _is_unnamed(block)
    ]
    return _Tables(comparable, options).verdicts() if len(comparable) > 1 else {}


class _Tables:
    """The amounts of several tables on the same cells: as `written`, as `running` totals, and as `read`."""

    def __init__(self, blocks: list[Block], options: DataOptions) -> None:
        self.blocks, self.written, self.running, self.read = blocks, *(dict[Block, Floats]() for _ in "abc")
        columns = {block: _amounts(block, options) for block in blocks}
        cells = pd.concat(list(columns.values()), axis=1, ignore_index=True).sort_index()
        self.ages = cells.index.get_level_values("age_months").to_numpy(np.int64)
        self.origins = np.asarray(cells.groupby(["segment", "origin_start"]).ngroup(), np.int64)
        sums = cells.groupby(self.origins).cumsum()
        self.increments = {block for block in blocks if columns[block].name != "paid"}
        for position, block in enumerate(blocks):
            self.written[block], self.running[block] = cells[position].to_numpy(), sums[position].to_numpy()
            self.read[block] = (self.running if block in self.increments else self.written)[block]

    def verdicts(self) -> dict[Block, _Verdict]:
        """Exact relations come first. Likenesses count only if they hold for a good part of the tables."""
        exact = dict(self._copies())
        exact |= dict(self._sums([block for block in self.blocks if block not in exact]))
        likely = self._likenesses([block for block in self.blocks if block not in exact])
        found = exact | (likely if FEW * len(likely) >= len(self.blocks) else {})
        return {block: verdict for block, verdict in found.items() if block.known_by != "setting"}

    def _copies(self) -> Iterator[tuple[Block, _Verdict]]:
        for first, second in combinations(self.blocks, 2):
            if (first.sheet, first.title) == (second.sheet, second.title) and (
                len({first, second} & self.increments) == 1 or not _is_unnamed(second)
            ):
                continue  # one segment, whose cells the contract compares
            twice = "so one triangle seems to be saved twice"
            if is_equal(self.read[first], self.read[second]):
                yield second, _Verdict(IGNORE, f"has the amounts of {_called(first, 'the')}, {twice}")
                continue
            if self._overlap(first, second) and {first.known_by, second.known_by} <= {"words", "hint"}:
                bare, other = sorted((first, second), key=lambda block: bool(block.sheet or block.title))
                if not (bare.sheet or bare.title) and _is_qualified(other, self.blocks):
                    yield other, _Verdict(IGNORE, f"speaks of paid too, beside {_called(bare, 'the')}")
            for steps, total in ((first, second), (second, first)):
                if is_equal(self.running[steps], self.written[total]):
                    copy, kept = (total, steps) if total in self.increments else (steps, total)
                    kind = "running totals" if copy is total else "increments"
                    yield copy, _Verdict(IGNORE, f"holds the {kind} of {_called(kept, 'the')}, {twice}")

    def _overlap(self, first: Block, second: Block) -> bool:
        return bool((~np.isnan(self.read[first] + self.read[second])).any())

    def _sums(self, blocks: list[Block]) -> Iterator[tuple[Block, _Verdict]]:
        """Paid and case reserves add up to incurred, and segments to their total."""
        totals = np.array([np.nansum(self.read[block]) for block in blocks[:MOST_FOR_SUMS]])
        near = np.isclose((totals[:, None] + totals)[..., None], totals, rtol=0.002)
        for i, j, k in np.argwhere(near):
            first, second, total = blocks[i], blocks[j], blocks[k]
            if i < j and k not in (i, j) and self._is_sum(total, [first, second]):
                both = f"is the sum of {_called(first, 'the')} and {_called(second, 'the')}"
                falling = [b for b in (first, second) if runs_down(self.read[b], self.origins)]
                if len(falling) == 1 and _is_unnamed(total) and _is_unnamed(falling[0]):
                    yield (
                        total,
                        _Verdict(
                            "incurred", both, sure=True, beside=second if falling[0] is first else first
                        ),
                    )
                    yield falling[0], _Verdict("case", "is what incurred has above paid", sure=True)
                elif not TOTAL.search(f"{total.sheet} {total.title}".strip()):
                    yield total, _Verdict(IGNORE, f"{both}, so they would be counted twice")
        for total in blocks if len(blocks) > 3 else ():
            named = TOTAL.search(f"{total.sheet} {total.title}".strip())
            if not named and self._is_sum(total, [block for block in blocks if block is not total]):
                yield total, _Verdict(IGNORE, "is the sum of the others, so they would be counted twice")

    def _is_sum(self, total: Block, parts: list[Block]) -> bool:
        amounts = [self.read[part] for part in parts]
        alone = any(is_equal(part, self.read[total]) for part in amounts[:2])
        return not alone and is_equal(np.sum(amounts, axis=0), self.read[total])

    def _likenesses(self, blocks: list[Block]) -> dict[Block, _Verdict]:
        """For each table, the surest thing that its numbers beside another's suggest."""
        found: dict[Block, _Verdict] = {}
        pairs = [
            (paid, other) for paid, other in permutations(blocks, 2) if self._may_go_together(paid, other)
        ]
        closeness = {pair: self._closeness(*pair) for pair in pairs}
        sure = [pair for pair in pairs if closeness[pair] == "surely"]
        members = [block for pair in sure for block in pair]
        for paid, other in sure:
            because = f"lies at or above {_called(paid, 'the')} and meets it with age"
            alone = members.count(paid) == members.count(other) == 1
            found[other] = _Verdict(
                "incurred", because, sure=alone and not self._looks_like_counts(paid, blocks), beside=paid
            )
        for (paid, other), unit in product(pairs, (1e3, 1e-3)):
            if not {paid, other} & {*members, *found} and self._closeness(paid, other, unit) == "surely":
                found[other] = _Verdict(
                    "incurred", f"nears {_called(paid, 'the')} with age, but in another unit"
                )
        for paid, other in pairs:
            if other in members or other in found or paid in found:
                continue
            amounts, beside = self.read[other], _called(paid, "the")
            if runs_down(self.read[paid], self.origins):
                continue
            if runs_down(amounts, self.origins):
                found[other] = _Verdict("case", f"falls with age, like case reserves, beside {beside}")
            elif is_counts(self.read[paid], amounts, self.ages):
                found[other] = _Verdict("reported_count", f"has whole numbers, like counts, beside {beside}")
            elif closeness[paid, other] and paid not in members:
                found[other] = _Verdict("incurred", f"lies above {beside} and nears it with age")
        for paid, other in sure:  # closed claims near reported ones as paid nears incurred
            if self._looks_like_counts(paid, blocks):
                found[paid] = _Verdict("closed_count", "has small whole numbers, like counts")
                found[other] = _Verdict("reported_count", "has small whole numbers, like counts")
        return found

    def _closeness(self, paid: Block, other: Block, unit: float = 1) -> str | None:
        return as_incurred(self.read[paid], unit * self.read[other], self.ages)

    def _looks_like_counts(self, block: Block, blocks: list[Block]) -> bool:
        return any(
            self._may_go_together(b, block) and is_counts(self.read[b], self.read[block], self.ages)
            for b in blocks
        )

    def _may_go_together(self, paid: Block, other: Block) -> bool:
        """Whether `other` might be another measure of the same segment, as far as their titles show."""
        own, theirs = (words_of(f"{block.sheet} {block.title}") for block in (other, paid))
        if paid is other or not _is_unnamed(other):
            return False
        differing = own - theirs
        numbered = all(len(word) == 1 or word.isdigit() for word in differing)
        if is_line_of_business(" ".join(own if numbered and differing and theirs - own else differing)):
            return False
        near = abs(self.blocks.index(paid) - self.blocks.index(other)) < FEW
        return near or bool(own & theirs)


def _amounts(block: Block, options: DataOptions) -> "pd.Series[float]":
    """By cell. Cells that cannot be read are left for the contract to name."""
    rows, keys = block_rows(block, options, options, Account()), ["segment", "origin_start", "age_months"]
    name = "paid" if "paid" in rows else f"paid{INCREMENT}"
    return rows.fillna({"segment": ""}).dropna(subset=[*keys, name]).groupby(keys)[name].sum()


def _is_unnamed(block: Block) -> bool:
    return block.known_by in ("nothing", "hint")


def _is_qualified(block: Block, others: list[Block]) -> bool:
    """Whether the words that set its name apart are no line of business, as in `Paid per claim`."""
    own, *theirs = (words_of(f"{each.sheet} {each.title}") for each in (block, *others))
    apart = own.difference(*(words for words in theirs if words != own))
    numbered = all(len(word) == 1 or word.isdigit() for word in apart)
    return bool(own) and not is_line_of_business(" ".join(own if numbered else apart))


def _unexplained(paid: list[Block], verdicts: dict[Block, _Verdict]) -> dict[Block, _Verdict]:
    """Tables that nothing names, where the titles or the other tables suggest that they are not all paid."""
    silent = [block for block in paid if block.known_by == "nothing" and block not in verdicts]
    named = any(block.known_by in ("words", "hint") and block not in verdicts for block in paid)
    found = {}
    for block in silent:
        if (mentioned := mentioned_measures(block)) and not verdicts:
            found[block] = _Verdict(mentioned[0], f"has titles that mention {listed(mentioned)}")
        elif named:
            likely = IGNORE if _is_qualified(block, paid) or not (block.sheet or block.title) else "paid"
            found[block] = _Verdict(likely, 'does not say what it holds, while others say "paid"')
        elif block.split_by and not verdicts:
            found[block] = _Verdict("paid", "may be a segment, or a measure other than paid")
    return found


def _question(blocks: list[Block], verdicts: dict[Block, _Verdict], options: DataOptions) -> str:
    doubtful = {block: verdict for block, verdict in verdicts.items() if not verdict.sure}
    causes = " ".join(f"{_called(block)} {verdict.because}." for block, verdict in list(doubtful.items())[:3])
    likely = _setting(blocks, verdicts, options)
    segments = _setting(blocks, verdicts | {block: _Verdict("paid", "") for block in doubtful}, options)
    names = [(block.sheet, block.title) for block in _paid_triangles(blocks)]
    distinct = segments != likely and len(set(names) - {("", "")}) == len(names)
    return (
        f"{options.source_name}: {causes} Say what each table holds under [data], as in {likely}."
        + f" If they are segments, to be added up, set {segments}." * distinct
        + " The choices are paid, incurred, case, reported_count, closed_count and ignore."
    )


def _setting(blocks: list[Block], verdicts: dict[Block, _Verdict], options: DataOptions) -> str:
    """The setting that states these verdicts, each under the plainest label that is true of all its tables."""
    holds = {b: verdicts[b].measure if b in verdicts else next(iter(b.measures), "") for b in blocks}
    by_label: dict[str, set[str]] = {}
    for block in blocks:
        for label in block.labels:
            by_label.setdefault(squash(label), set()).add(holds[block])
    holdings = options.holdings
    for block in (block for block in blocks if block in verdicts or _is_unnamed(block)):
        number, *words = block.labels
        holdings[next((w for w in words if len(by_label[squash(w)]) == 1), number)] = holds[block]
    return setting(measure=holdings)


def _called(block: Block, article: str = "The") -> str:
    title = f' "{block.titles[0]}"' if block.titles else ""
    return f"{article} table{title} from {block.place}"


def _account_for_assumed(paid: list[Block], explained: set[Block | None], account: Account) -> None:
    for block in filter(_is_unnamed, paid):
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
        f'"{name}"' for name, block in names.items() if _is_qualified(block, paid) and block not in explained
    ]
    if unknown and len(names) > 1:
        account.warn(
            "assumed-paid",
            f"Nothing names the measure of {listed(unknown, most=5)}, so each is added up as a segment of paid "
            "amounts. If one holds something else, say so under measure.",
        )
