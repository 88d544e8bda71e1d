"""Several tables of one source, side by side: which of them hold something other than paid."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.block import IGNORE, Block
from data_contracts.readers.likeness import as_incurred, is_counts, is_equal, runs_down
from data_contracts.readers.names import TOTAL, is_line_of_business
from data_contracts.readers.titles import words_of
from data_contracts.readers.values import INCREMENT, block_rows
from reserveflow.arrays import Floats
from schemas.source import DataOptions

__all__ = ["Tables", "Verdict", "called", "is_qualified", "is_unnamed"]

FEW = 4  # among more tables than this, some two are alike by chance
MOST_FOR_SUMS = 200


@dataclass(frozen=True)
class Verdict:
    """That a table holds `measure` and not paid, `because` of its numbers. One that is not `sure` is asked.

    `beside` is the table of paid amounts that it goes with.
    """

    measure: str
    because: str
    sure: bool = False
    beside: Block | None = None


class Tables:
    """The amounts of several tables on the same cells: as `written`, as `running` totals, and as `read`."""

    def __init__(self, blocks: list[Block], options: DataOptions) -> None:
        self.blocks = blocks
        self.words = {block: frozenset(words_of(f"{block.sheet} {block.title}")) for block in blocks}
        columns = {block: _amounts(block, options) for block in blocks}
        cells = pd.concat(list(columns.values()), axis=1, ignore_index=True).sort_index()
        self.ages = cells.index.get_level_values("age_months").to_numpy(np.int64)
        self.origins = np.asarray(cells.groupby(["segment", "origin_start"]).ngroup(), np.int64)
        sums = cells.groupby(self.origins).cumsum()
        self.increments = {block for block in blocks if columns[block].name != "paid"}
        self.written: dict[Block, Floats] = dict(zip(blocks, cells.to_numpy().T, strict=True))
        self.running: dict[Block, Floats] = dict(zip(blocks, sums.to_numpy().T, strict=True))
        self.read = {b: (self.running if b in self.increments else self.written)[b] for b in blocks}

    def verdicts(self) -> dict[Block, Verdict]:
        """Exact relations come first. Likenesses count only if they hold for a good part of the tables."""
        exact = dict(self._copies())
        exact |= dict(self._sums([block for block in self.blocks if block not in exact]))
        others = [block for block in self.blocks if block not in exact]
        likely = self._beyond_chance(self._likenesses(others), others)
        found = exact | (likely if FEW * len(likely) >= len(self.blocks) else {})
        return {block: verdict for block, verdict in found.items() if block.known_by != "setting"}

    def _beyond_chance(self, likely: dict[Block, Verdict], blocks: list[Block]) -> dict[Block, Verdict]:
        """Unrelated segments often differ in size or speed. A faint likeness counts among a few tables, beside a
        clear one, or where it holds for most of the pairs whose names differ in the same words.
        """
        clear = {block for block, verdict in likely.items() if verdict.sure or verdict.measure == "case"}
        if len(blocks) <= 2 * FEW and (clear or len(likely) == len(blocks) - 1):
            return likely
        possible = Counter(self._difference(*pair) for pair in permutations(blocks, 2))
        differences = {block: self._difference(v.beside or block, block) for block, v in likely.items()}
        held = Counter((differences[block], verdict.measure) for block, verdict in likely.items())
        return {
            block: verdict
            for block, verdict in likely.items()
            if block in clear
            or (verdict.measure == "incurred" and len(blocks) < FEW)
            or held[differences[block], verdict.measure] > max(1, possible[differences[block]] / 2)
        }

    def _difference(self, paid: Block, other: Block) -> tuple[frozenset[str], frozenset[str]]:
        return self.words[paid] - self.words[other], self.words[other] - self.words[paid]

    def _copies(self) -> Iterator[tuple[Block, Verdict]]:
        for first, second in combinations(self.blocks, 2):
            if (first.sheet, first.title) == (second.sheet, second.title) and (
                len({first, second} & self.increments) == 1 or not is_unnamed(second)
            ):
                continue  # one segment, whose cells the contract compares
            twice = "so one triangle seems to be saved twice"
            if is_equal(self.read[first], self.read[second]):
                yield second, Verdict(IGNORE, f"has the amounts of {called(first, 'the')}, {twice}")
                continue
            if self._overlap(first, second) and {first.known_by, second.known_by} <= {"words", "hint"}:
                bare, other = sorted((first, second), key=lambda block: bool(block.sheet or block.title))
                if not (bare.sheet or bare.title) and is_qualified(other, self.blocks):
                    yield other, Verdict(IGNORE, f"speaks of paid too, beside {called(bare, 'the')}")
            for steps, total in ((first, second), (second, first)):
                if is_equal(self.running[steps], self.written[total]):
                    copy, kept = (total, steps) if total in self.increments else (steps, total)
                    kind = "running totals" if copy is total else "increments"
                    yield copy, Verdict(IGNORE, f"holds the {kind} of {called(kept, 'the')}, {twice}")

    def _overlap(self, first: Block, second: Block) -> bool:
        return bool((~np.isnan(self.read[first] + self.read[second])).any())

    def _sums(self, blocks: list[Block]) -> Iterator[tuple[Block, Verdict]]:
        """Paid and case reserves add up to incurred, and segments to their total."""
        totals = np.array([np.nansum(self.read[block]) for block in blocks[:MOST_FOR_SUMS]])
        near = np.isclose((totals[:, None] + totals)[..., None], totals, rtol=0.002)
        for i, j, k in np.argwhere(near):
            first, second, total = blocks[i], blocks[j], blocks[k]
            if i < j and k not in (i, j) and self._is_sum(total, [first, second]):
                both = f"is the sum of {called(first, 'the')} and {called(second, 'the')}"
                falling = [b for b in (first, second) if runs_down(self.read[b], self.origins)]
                if len(falling) == 1 and is_unnamed(total) and is_unnamed(falling[0]):
                    yield (
                        total,
                        Verdict("incurred", both, sure=True, beside=second if falling[0] is first else first),
                    )
                    yield falling[0], Verdict("case", "is what incurred has above paid", sure=True)
                elif not TOTAL.search(f"{total.sheet} {total.title}".strip()):
                    yield total, Verdict(IGNORE, f"{both}, so they would be counted twice")
        for total in blocks if len(blocks) > 3 else ():
            named = TOTAL.search(f"{total.sheet} {total.title}".strip())
            if not named and self._is_sum(total, [block for block in blocks if block is not total]):
                yield total, Verdict(IGNORE, "is the sum of the others, so they would be counted twice")

    def _is_sum(self, total: Block, parts: list[Block]) -> bool:
        amounts = [self.read[part] for part in parts]
        alone = any(is_equal(part, self.read[total]) for part in amounts[:2])
        return not alone and is_equal(np.sum(amounts, axis=0), self.read[total])

    def _likenesses(self, blocks: list[Block]) -> dict[Block, Verdict]:
        """For each table, the surest thing that its numbers beside another's suggest."""
        falling = {block for block in blocks if runs_down(self.read[block], self.origins)}
        pairs = [pair for pair in self._pairs(blocks) if pair[0] not in falling]
        closeness = {pair: self._closeness(*pair) for pair in pairs}
        sure = [pair for pair in pairs if closeness[pair] == "surely"]
        members, found = Counter(block for pair in sure for block in pair), dict[Block, Verdict]()
        for paid, other in sure:
            if any(self._are_counts(*pair) for pair in pairs if pair[1] is paid):  # closed near reported ones
                found[paid] = Verdict("closed_count", "has small whole numbers, like counts")
                found[other] = Verdict("reported_count", "has small whole numbers, like counts")
            else:
                because = f"lies at or above {called(paid, 'the')} and meets it with age"
                found[other] = Verdict("incurred", because, members[paid] == members[other] == 1, paid)
        for (paid, other), unit in product(pairs, (1e3, 1e-3)):
            taken = any(block in members or block in found for block in (paid, other))
            if not taken and self._closeness(paid, other, unit) == "surely":
                because = f"nears {called(paid, 'the')} with age, but in another unit"
                found[other] = Verdict("incurred", because, beside=paid)
        for paid, other in pairs:
            if other in members or other in found or paid in found:
                continue
            its = called(paid, "the")
            if other in falling:
                found[other] = Verdict(
                    "case", f"falls with age, like case reserves, beside {its}", beside=paid
                )
            elif self._are_counts(paid, other):
                found[other] = Verdict(
                    "reported_count", f"has whole numbers, like counts, beside {its}", beside=paid
                )
            elif closeness[paid, other] and paid not in members:
                found[other] = Verdict("incurred", f"lies above {its} and nears it with age", beside=paid)
        return found

    def _pairs(self, blocks: list[Block]) -> list[tuple[Block, Block]]:
        """Each table that might be another measure of a first: it stands near, or their names differ as others do."""
        recurring = Counter(self._difference(*pair) for pair in permutations(blocks, 2))
        pairs = [
            (paid, other)
            for (i, paid), (j, other) in permutations(enumerate(blocks), 2)
            if abs(i - j) < FEW
            or 2 * FEW * recurring[self._difference(paid, other)] > max(len(blocks), 2 * FEW)
        ]
        pairs.sort(key=lambda pair: sum(map(len, self._difference(*pair))))
        return [
            (paid, other)
            for paid, other in pairs
            if is_unnamed(other) and not self._is_other_line(paid, other)
        ]

    def _closeness(self, paid: Block, other: Block, unit: float = 1) -> str | None:
        return as_incurred(self.read[paid], unit * self.read[other], self.ages)

    def _are_counts(self, paid: Block, other: Block) -> bool:
        return is_counts(self.read[paid], self.read[other], self.ages)

    def _is_other_line(self, paid: Block, other: Block) -> bool:
        """Whether the words that tell `other` from `paid` name a line of business."""
        theirs, own = self._difference(paid, other)
        numbered = own and theirs and all(len(word) == 1 or word.isdigit() for word in own)
        return is_line_of_business(" ".join(self.words[other] if numbered else own))


def _amounts(block: Block, options: DataOptions) -> "pd.Series[float]":
    """By cell. Cells that cannot be read are left for the contract to name."""
    rows, keys = block_rows(block, options, options, Account()), ["segment", "origin_start", "age_months"]
    name = "paid" if "paid" in rows else f"paid{INCREMENT}"
    return rows.fillna({"segment": ""}).dropna(subset=[*keys, name]).groupby(keys)[name].sum()


def is_unnamed(block: Block) -> bool:
    return block.known_by in ("nothing", "hint")


def is_qualified(block: Block, others: list[Block]) -> bool:
    """Whether the words that set its name apart are no line of business, as in `Paid per claim`."""
    own, *theirs = (words_of(f"{each.sheet} {each.title}") for each in (block, *others))
    apart = own.difference(*(words for words in theirs if words != own))
    numbered = all(len(word) == 1 or word.isdigit() for word in apart)
    return bool(own) and not is_line_of_business(" ".join(own if numbered else apart))


def called(block: Block, article: str = "The") -> str:
    title = f' "{block.titles[0]}"' if block.titles else ""
    return f"{article} table{title} from {block.place}"
