"""Which of our optional columns a heading means, however it is spelt.

A required column that is misspelt is missed at once. An optional one would be dropped, and the risk
would be wrong. But people also keep columns of their own beside ours. So a column is

- read, if its heading is ours, a synonym or a slip of the keys, and its cells are of our kind;
- refused, if its heading is near ours but could mean something else, and it holds numbers;
- ignored otherwise, and always if the table has our own heading too.
"""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tiplab.io.landscapes.columns import CAPACITY, REGULATION, range_of
from tiplab.io.rows import Column, Table
from tiplab.io.sheets import Cell, filled, key, shown

#: How alike two words must be for one to be a slip: a letter wrong in seven, or two swapped. In a
#: shorter word, one wrong letter makes another word, as with death and depth.
_ALIKE = 0.85
_MOST_DROPPED = 2  # letters, by which a slip may change the length of a word

_ANIMALS = r"(n|animals|individuals|ind)?"
_SD = r"(sd|std|stde?v|stddev|standarddeviation|sigma)"
_WEATHER = r"(env|envi[a-z]*|evi[a-z]*|process|noise|interannual)"


@dataclass(frozen=True)
class _Spellings:
    """Patterns for a whole heading, as `_letters` gives it."""

    clear: str = "(?!)"  # which matches nothing
    near: str = "(?!)"
    in_a_range: str = "(?!)"  # clear enough beside "low" and "high", since a range is checked


_SPELLINGS = {
    "allee_threshold": _Spellings(
        rf"all?ee?(effect)?(threshold|thresh|thr|limit|level|point|size){_ANIMALS}a?|allee",
        r"(.*[^v])?allee.*|alee.*|a|thresh(old)?|critical(size|threshold|pop.*|density)",
    ),
    "harvest": _Spellings(
        r"(annual|percapita)?(harvest(ing)?|offtake|hunting|cull(ing)?)rates?|harvesting"
        r"|percapitaharvest",
        r".*(harvest|offtake).*|cull(ed|ing|s)?",
    ),
    "immigration": _Spellings(
        r"(annual)?imm?igra(tion(rate)?|nts)(peryear|peryr)?|imm?ig", r".*imm?igr.*"
    ),
    "carrying_capacity": _Spellings(
        rf"(carry(ing)?)?capacity{_ANIMALS}k?|carry(ing)?cap",
        r"k|cc|cap|ceiling|kmax|.*(capac|carry).*",
        "k",
    ),
    "environmental_sd": _Spellings(
        rf"{_WEATHER}(noise|stochasticity)?{_SD}|{_SD}(of)?{_WEATHER}|sigmae",
        rf"{_WEATHER}(se|cv|var[a-z]*|noise|stoch[a-z]*|{_SD}.+)|(var|cv){_WEATHER}|sigma2?|noise"
        rf"|(growth(rate)?|r|lambda|annual|yearly)({_SD}|var|variance)|{_SD}(of)?(growth(rate)?|r)",
    ),
    "regulation": _Spellings(
        r"(density)?regulat(ion|ed)(by|type|mode)?|densitydependen(ce|t)(type|on)?|dd(type)?"
    ),
    "growth_rate": _Spellings(in_a_range="growth|r"),
    "population": _Spellings(in_a_range="pop|n|abundance"),
}
#: Words that make a heading one about the number, and not the number itself.
_ABOUT = re.compile(r".*(notes?|comments?|sources?|refs?|references?|dates?|method|season)")
_LOW = "(range)?(low|lower|lo|min|minimum|lowerbound)"
_HIGH = "(range)?(high|higher|upper|hi|max|maximum|upperbound)"
_CONFIDENCE = r"[lu]c[li]|(ci)?(95|90)?(ci)?(low|lower|lo|high|upper|hi)(ci)?(95|90)?(ci)?"

_REGULATIONS = {
    "deaths": ("deaths", "death", "deathrate", "mortality", "survival"),
    "births": ("births", "birth", "birthrate", "fecundity", "fertility", "reproduction"),
    "ceiling": ("ceiling", "cap"),
}
_LIKE_REGULATION = re.compile(
    r"birth|death|ceiling|fecund|mortal|logistic|ricker|beverton|scramble|contest|densitydep|^both$"
)


def with_our_headings(table: Table, numbers: Sequence[Column], regulated: bool) -> Table:
    """The table with our heading over each column that clearly holds one of these `numbers`.

    So too for their ranges and, if the patches can be `regulated`, for the regulation.
    """
    words = {i: _letters(cell) for i, cell in enumerate(table.header) if _letters(cell)}
    free = dict(words)
    for column in numbers:
        lows, highs = _beside(column, words, _LOW), _beside(column, words, _HIGH)
        if lows and highs:
            for end, places in zip(range_of(column), (lows, highs), strict=True):
                table = _headed(table, end, places)
        _refuse_unclear_range(table, column, words)
        free = {i: word for i, word in free.items() if i not in lows + highs}
    for column in [*numbers, REGULATION] if regulated else numbers:
        if column.optional:
            table = _headed(table, column, [i for i in free if _is_clear(free[i], column)])
            _refuse_near(table, column, free)
    return table


def regulation_meant(text: str) -> str:
    """The regulation that the text clearly names, or else the text itself."""
    word = _letters(text)
    found = [
        meant
        for meant, spellings in _REGULATIONS.items()
        if any(_is_slip(word, each) or sorted(word) == sorted(each) for each in spellings)
    ]
    return found[0] if len(found) == 1 else text


def is_of_our_kind(column: Column, cells: Iterable[Cell]) -> bool:
    """Whether some cell tries to give what the column holds. Mere words give no number."""
    if column is REGULATION:
        words = (_letters(regulation_meant(shown(cell))) for cell in filled(cells))
        return any(map(_LIKE_REGULATION.search, words))
    return any(not isinstance(cell, str) or re.search(r"\d", cell) for cell in filled(cells))


def _letters(cell: Cell) -> str:
    """A heading's letters, digits and percent signs, without capitals or accents."""
    plain = unicodedata.normalize("NFKD", key(cell).replace("σ", "sigma"))
    return re.sub(r"[^\w%]", "", plain)


def _is_slip(word: str, known: str) -> bool:
    """Whether `word` is `known` mistyped, and not another word: emigration, or harvested."""
    if word[:1] != known[0] or not word.isalpha():
        return False
    if word.startswith(known):
        return word in (known, known + known[-1])
    near_in_length = abs(len(word) - len(known)) <= _MOST_DROPPED
    return near_in_length and difflib.SequenceMatcher(None, word, known).ratio() >= _ALIKE


def _is_clear(word: str, column: Column) -> bool:
    known = key(column.name)
    if re.fullmatch(_SPELLINGS.get(column.name, _Spellings()).clear, word):
        return True
    if known.endswith("sd") and not word.endswith("sd"):  # a letter makes it an se or a cv
        return False
    if column.name in ("harvest", "immigration"):
        word = word.removesuffix("rate")
    return _is_slip(word, known)


def _beside(column: Column, words: dict[int, str], pattern: str) -> list[int]:
    """The places of the headings that name this column with the `pattern` after or before it."""
    short = _SPELLINGS.get(column.name, _Spellings()).in_a_range
    forms = (rf"(?P<stem>.+?)(?:{pattern})", rf"(?:{pattern})(?P<stem>.+)")

    def names_it(word: str) -> bool:
        stems = (match["stem"] for form in forms if (match := re.fullmatch(form, word)))
        return any(re.fullmatch(short, stem) or _is_clear(stem, column) for stem in stems)

    return [i for i, word in words.items() if names_it(word)]


def _headed(table: Table, column: Column, places: Sequence[int]) -> Table:
    """With the column's own heading at the one of these `places` that holds its kind of cell."""
    meant = [i for i in places if _could_hold(table, column, i)]
    if table.has(column) or not meant:
        return table
    if len(meant) > 1:
        first, second = (table.headings[i] for i in meant[:2])
        raise table.error(
            f"both {first!r} and {second!r} could be {column.name!r}. Head one of them so."
        )
    return table.headed([column.name if i in meant else x for i, x in enumerate(table.header)])


def _could_hold(table: Table, column: Column, place: int) -> bool:
    cells = filled(table.below(place))
    if set(map(shown, cells)) <= {"0", "1"} and _letters(table.header[place]) == "allee":
        return False  # it only says whether there is an Allee effect
    return is_of_our_kind(column, cells)


def _refuse_near(table: Table, column: Column, words: dict[int, str]) -> None:
    if table.has(column):
        return
    for i, word in words.items():
        near = re.fullmatch(_SPELLINGS[column.name].near, word) and not _ABOUT.fullmatch(word)
        # A zero is what a missing column means, except for a capacity.
        matters = [cell for cell in table.below(i) if column is CAPACITY or shown(cell) != "0"]
        if near and _letters(table.header[i]) == word and is_of_our_kind(column, matters):
            raise table.error(
                f"the header lacks {column.name!r}, and has {table.headings[i]!r}. If that is "
                f"{column.holds}, head it {column.name!r}. If not, add an empty column so named."
            )


def _refuse_unclear_range(table: Table, column: Column, words: dict[int, str]) -> None:
    """Confidence limits are no range to draw evenly from, and one cell is not two ends."""
    low, high = range_of(column)
    if table.has(low) or table.has(high):
        return
    limits = _beside(column, words, _CONFIDENCE)
    for i in [*_beside(column, words, "range"), *(limits if len(limits) > 1 else ())]:
        if is_of_our_kind(column, table.below(i)):
            raise table.error(
                f"{table.headings[i]!r} may give a range of {column.name}. To draw evenly from a "
                f"range, put its ends under {low.name!r} and {high.name!r}. If no range is meant, "
                "add empty columns of those names."
            )
