"""Refuse columns that are not sites, and slips in a name or a time."""

import collections
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from tiplab.io.counts import headings
from tiplab.io.sheets import key

# Small counts add up by chance, so a column must match this many rows and animals to be a total.
_ROWS_OF_A_TOTAL = 3
_ANIMALS_OF_A_TOTAL = 30
_REGULAR_STEPS = 4  # equal steps in time, after which one that is skipped stands out
# Two visits are not to one population if the same one sees twice as many, time after time.
_UNLIKE_RATIO = 2
_UNLIKE_TIMES = 4
_UNLIKE_ERRORS = 3  # Poisson standard errors between their totals, which small counts do not reach


def errors_among(names: Collection[str]) -> dict[str, str | None]:
    """The headings of standard errors and their like, each with its site's, if that is clear."""
    places = any(map(headings.PLACE_CODE.fullmatch, names))
    bare = [n for n in names if headings.ERROR.fullmatch(key(n)) and not (places and len(n) == 2)]
    sites = {key(name): name for name in names if name not in bare}
    owned: dict[str, str | None] = {}
    for name in sites.values():
        words = re.findall(r"[^\s_.()-]+", name)
        for error, rest in ((words[:1], words[1:]), (words[-1:], words[:-1])):
            if headings.ERROR.fullmatch(key("".join(error))) and key("".join(rest)) in sites:
                # "Fen SE" may as well be a corner of the fen.
                owned[name] = None if error == ["SE"] else sites[key("".join(rest))]
    left = [name for name in sites.values() if name not in owned]
    return owned | dict.fromkeys(bare if left else [], left[0] if len(left) == 1 else None)


def refuse_implausible_sites(counts: pd.DataFrame, listed: bool) -> None:
    """Refuse a site by its name or its numbers. They are `listed` if each row names its site."""
    refuse_false_sites(list(counts), listed)
    _refuse_derived_sites(counts)
    if listed:
        _refuse_two_spellings(list(counts))
    else:
        _refuse_measurements(counts)


def refuse_false_sites(sites: Sequence[str], listed: bool = False) -> None:
    """Refuse a site that by its name is something else. If `listed` as a site, it could be Snow."""
    if len(sites) < 2:
        return
    if len(visits := [name for name in sites if headings.NUMBERED_VISIT.fullmatch(key(name))]) > 1:
        raise ValueError(
            f"{visits[0]!r} and {visits[1]!r} look like visits to one site. If so, give "
            f"read_counts count={visits!r}. If they are sites, name them in sites=."
        )
    kinds = {headings.SUMMARY: "a summary of the counts"}
    false = {}
    if not listed:
        kinds[headings.CIRCUMSTANCE] = "something other than a count"
        kinds[headings.LABEL] = "a label, and not a count"
        kinds[headings.PART] = "a part of a population, and not a site"
        false = dict.fromkeys(errors_among(sites), "the error of a count")
    false |= {name: kinds[kind] for name in sites for kind in kinds if kind.fullmatch(key(name))}
    for name, kind in false.items():
        raise _not_a_site(f"{name!r} looks like {kind}", [s for s in sites if s not in false])


def _refuse_derived_sites(counts: pd.DataFrame) -> None:
    """Refuse a total of the other columns, or the ends of an interval round one, by any name."""
    sites = list(counts.columns)
    values = counts.to_numpy()
    total = np.nansum(values, axis=1)
    several = (values > 0).sum(axis=1) > 2  # the total, and two parts
    for name, own in zip(sites, values.T, strict=True):
        known = ~np.isnan(own)
        telling = own[known & several]
        enough = len(telling) >= _ROWS_OF_A_TOTAL and telling.sum() >= _ANIMALS_OF_A_TOTAL
        if enough and np.allclose(2 * own[known], total[known], rtol=1e-13, atol=0):
            others = [site for site in sites if site != name]
            raise _not_a_site(f"{name!r} holds the sums of the other sites", others)
    named = {key(site): site for site in sites}
    for low, high in ((named[a], named[b]) for a, b in headings.ENDS if {a, b} <= named.keys()):
        others = [site for site in sites if site not in (low, high)]
        for site in (site for site in others if key(site) not in headings.MIDDLES):
            if not ((counts[site] < counts[low]) | (counts[site] > counts[high])).any():
                raise _not_a_site(f"{low!r} and {high!r} look like bounds on {site!r}", others)


def _refuse_measurements(counts: pd.DataFrame) -> None:
    """Refuse a column of fractions beside one of whole numbers, as a covariate would be."""
    fractions = (counts % 1 > 0).sum()
    whole = list(counts.columns[(fractions == 0) & counts.any()])
    for name in counts.columns[2 * fractions > counts.count()] if whole else ():
        cause = f"{name!r} holds fractions beside the whole counts of {whole[0]!r}"
        raise _not_a_site(f"{cause}, and so looks like a measurement", whole)


def _not_a_site(cause: str, others: Sequence[str]) -> ValueError:
    example = f", such as sites={list(others)!r}" if 0 < len(others) < 7 else " as sites="
    return ValueError(f"{cause}. Delete that, or give read_counts the sites to read{example}.")


def _refuse_two_spellings(sites: Sequence[str]) -> None:
    """Refuse names that differ only in their capitals, spaces or a full stop."""
    spellings: dict[str, str] = {}
    for site in sites:
        plain = " ".join(unicodedata.normalize("NFKC", site).casefold().strip(".").split())
        if (other := spellings.setdefault(plain, site)) != site:
            raise ValueError(
                f"{other!r} and {site!r} look like one site, spelt in two ways. Spell it in one "
                "way or, if they are two, give read_counts the sites to read as sites=."
            )


def refuse_mistyped_time(site: str, visits: Mapping[float, Sequence[float]]) -> None:
    """Refuse a regular series with just one time repeated, and just the one beside it skipped."""
    times = np.array(sorted(visits))
    repeated = [when for when, made in visits.items() if len(made) > 1]
    steps = collections.Counter(np.diff(times))
    if len(repeated) != 1 or len(steps) != 2:
        return
    step = min(steps)
    if steps[2 * step] == 1 and steps[step] >= _REGULAR_STEPS:
        skipped = times[np.diff(times).argmax()] + step
        if abs(repeated[0] - skipped) == step:
            raise ValueError(
                f"{site!r} has two counts at {repeated[0]:.10g} and none at {skipped:.10g}, so "
                "one time looks mistyped. Correct it or, if they are repeat visits, add a row "
                f"for {skipped:.10g} with an empty count."
            )


def refuse_unlike_visits(site: str, visits: Mapping[float, Sequence[float]]) -> None:
    """Refuse repeat visits that look like the sites of a long table that has lost their names."""
    most = max(map(len, visits.values()))
    complete = np.array([made for made in visits.values() if len(made) == most])
    if len(complete) < _UNLIKE_TIMES:
        return
    totals = complete.sum(axis=0)
    few = complete[:, totals.argmin()]
    many = complete[:, totals.argmax()]
    clear = np.ptp(totals) > _UNLIKE_ERRORS * np.sqrt(few.sum() + many.sum())
    if clear and (many > _UNLIKE_RATIO * few).all():
        raise ValueError(
            f"{site!r} has several counts at each time, and the same one is always far larger, as "
            f"{many[0]:g} is than {few[0]:g}. If they are of different populations, add a column "
            "'site' that names them. If they are repeat visits to one, add a column 'visit'."
        )
