"""What a table's titles say: which measure it holds, and which segment it belongs to."""

import re
from collections import Counter
from dataclasses import replace
from itertools import filterfalse, pairwise

from data_contracts.account import Account
from data_contracts.readers.block import IGNORE, Block, measure_of, stated
from data_contracts.readers.grid import shown
from data_contracts.readers.names import is_derived, is_explained, is_loss_ratio, measures_in, without_measure
from data_contracts.readers.numbers import unit_of_money
from data_contracts.readers.segments import JOINER
from reserveflow.errors import listed
from schemas.source import DataOptions, FileOptions

__all__ = ["mentioned_measures", "named_blocks", "titled", "words_of"]

_KIND = re.compile("incremental|(?:non-?)?cumulative", re.IGNORECASE)
_HUNDREDS = r"\D{0,4}([1-9]\d\d|[1-9]\d?,\d{3})"


def titled(block: Block, options: FileOptions, account: Account) -> Block | None:
    """With `value` as the measure that the settings or its titles name; None if the table is not data."""
    data = options if isinstance(options, DataOptions) else DataOptions()
    chosen = stated(options, *block.labels) or (data.measure if isinstance(data.measure, str) else None)
    if chosen == IGNORE:
        account.leave_out(f"the table from {block.place}, as measure says")
        return None
    naming = sorted(filterfalse(is_derived, block.titles), key=lambda line: not measures_in(line))
    name = next(filter(None, map(without_measure, naming)), "")
    block = replace(block, title=name, sheet=_sheet_name(block.grid.sheet))
    if "value" not in block.text:
        return replace(block, known_by="setting") if stated(options, *block.labels) else block
    kind = _kind_words(block)
    if chosen:
        account.say("Columns", f"{chosen} from the table from {block.place}, as measure says")
        return replace(block.holding(chosen, kind), known_by="setting")
    lines = [line for line in [*block.titles, block.grid.sheet] if line]
    if data.amounts in ("ratios", "percentages"):
        lines = [" ".join(measures_in(line)[:1]) if is_loss_ratio(line) else line for line in lines]
    title = next((line for line in lines if is_derived(line) or len(measures_in(line)) == 1), "")
    if not title:
        return replace(block.holding("paid", kind), known_by="nothing")
    if not (measure := measure_of(title)):
        _leave_out_workings(block, title, account)
        return None
    block = block.holding(measure, " ".join([kind, *_KIND.findall(title)]))
    if measure == "paid" and is_explained(title):
        return replace(block, known_by="hint")
    account.say("Columns", f'{measure} from the table from {block.place}, as "{title}" says')
    return block


def mentioned_measures(block: Block) -> list[str]:
    lines = filterfalse(is_loss_ratio, block.labels)
    return list(dict.fromkeys(measure for line in lines for measure in measures_in(line)))


def _kind_words(block: Block) -> str:
    """The titles that may say whether the amounts are cumulative: the near and the short."""
    kinds = [line for line in block.titles[:2] if len(line.split()) < 5 or _KIND.search(line)]
    words = " ".join([*kinds, *_KIND.findall(block.grid.sheet)])
    if _KIND.search(words):
        return words
    return " ".join([words, *(line for line in block.titles if _KIND.search(line) and len(line.split()) < 5)])


def _leave_out_workings(block: Block, title: str, account: Account) -> None:
    account.leave_out(f'the table from {block.place}, titled "{title}"')
    if block.text["value"].str.match(_HUNDREDS).mean() > 0.5:
        message = f'The table titled "{title}" ({block.place}) is taken for workings, and left out.'
        account.warn("table-left-out", f"{message} If it is data, say what it holds under measure.")


def _sheet_name(sheet: str) -> str:
    """A sheet for each year, or for each measure, names no segment."""
    name = without_measure(shown(sheet))
    return "" if re.fullmatch(r"(19|20)\d\d", name) else name


def named_blocks(blocks: list[Block], default: str, account: Account) -> list[Block]:
    """Blocks without a segment column take the name of their sheet or title, where those tell them apart."""
    unnamed = [block for block in blocks if "segment" not in block.text]
    sheets = _without_measures({block: block.sheet for block in unnamed})
    titles = _without_measures({block: block.title for block in unnamed})
    for above, block in pairwise(unnamed):  # a segment's name may stand once, over all its triangles
        if block.grid.sheet == above.grid.sheet and block.measures and not titles[block]:
            titles[block] = titles[above]
    alike = Counter(
        (sheets[block], *block.measures, _says_increments(block)) for block in unnamed if block.measures
    )
    by_sheet = len({name for block, name in sheets.items() if block.measures} - {""}) > 1
    by_title = max(alike.values(), default=0) > 1 and len(set(titles.values()) - {""}) > 1
    names = {
        block: JOINER.join(filter(None, [sheets[block] * by_sheet, titles[block] * by_title]))
        for block in unnamed
    }
    paid = [block for block in unnamed if "paid" in block.measures]
    for block in (b for b in unnamed if b.measures and b.known_by in ("numbers", "setting") and paid):
        if names[block] not in [names[each] for each in paid]:  # its title names only its measure
            names[block] = names[
                next((each for each in paid[::-1] if blocks.index(each) < blocks.index(block)), paid[0])
            ]
    _warn_of_units(paid, account)
    if any(names.values()):
        account.say("Segments", f"named after the {'sheets' if by_sheet else 'titles'}")
    return [
        replace(block, text=block.text.assign(segment=names[block] or default))
        if block in names and (block.measures or names[block])
        else block
        for block in blocks
    ]


def _warn_of_units(paid: list[Block], account: Account) -> None:
    """Titles that state a unit, such as `EUR 000` beside `EUR`, should all state the same."""
    stating = {unit: title for block in paid for title in block.titles if (unit := unit_of_money(title))}
    if len(stating) > 1:
        titles = listed(f'"{title}"' for title in stating.values())
        account.warn("mixed-units", f"{titles} seem to be in different units, but are added up as they are.")


def words_of(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.casefold()))


def _without_measures(names: dict[Block, str]) -> dict[Block, str]:
    """Without the words for measures that we do not know: those in every name of one measure, and no other."""
    groups: dict[tuple[str, ...], list[Block]] = {}
    for block in names:
        groups.setdefault(tuple(block.measures or block.quantities), []).append(block)
    if len(groups) < 2 or all(block.known_by in ("words", "hint", "nothing") for block in names):
        return names
    result: dict[Block, str] = {}
    for own in groups.values():
        others = set[str]().union(*(words_of(name) for block, name in names.items() if block not in own))
        common = set.intersection(*(words_of(" ".join([names[b], *b.titles])) for b in own)) - others
        result |= {block: _without(common, names[block]) for block in own}
    return result


def _without(words: set[str], name: str) -> str:
    kept = re.sub(r"[^\W_]+", lambda word: word[0] * (word[0].casefold() not in words), name)
    return " ".join(part for part in kept.split() if words_of(part)).strip(" -_,:")


def _says_increments(block: Block) -> bool:
    return "increment" in " ".join(block.headers.values()).lower()
