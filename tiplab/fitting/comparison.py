"""The standard models side by side as text, and which of them the counts cannot tell apart."""

import textwrap
from collections.abc import Mapping, Sequence

import pandas as pd

from tiplab.fitting.bayesian.candidates import LifeHistory

#: Counts tell two models apart if they leave one with this many times the other's weight.
TOLD_APART = 10


def plausible(weights: Mapping[str, float]) -> tuple[str, ...]:
    """The models that the counts cannot tell from the best."""
    least = max(weights.values()) / TOLD_APART
    return tuple(name for name, weight in weights.items() if weight >= least)


def told_apart(weights: Mapping[str, float]) -> list[str]:
    """Lines that say so, and which models the counts speak against."""
    kept = plausible(weights)
    words = f"The counts favour {kept[0]}."
    if len(kept) > 1:
        words = f"The counts cannot tell apart {_joined(kept)}."
    if rejected := [name for name in weights if name not in kept]:
        words += f" They speak against {_joined(rejected)}, by over {TOLD_APART} to 1."
    return textwrap.wrap(words, 76) if len(weights) > 1 else []


def side_by_side(weights: Mapping[str, float], intervals: pd.DataFrame) -> list[str]:
    """A column for each model: its weight, and each estimate with its interval beneath."""
    fitted = intervals.index.get_level_values("parameter")
    names = [name for name in (*LifeHistory._fields, "count_error") if name in fitted]
    labels = ["", "weight", *(text for name in names for text in (name, ""))]
    lines = [label.ljust(max(map(len, labels))) for label in labels]
    for model, weight in weights.items():
        cells = [model, f"{weight:.0%}" if weight >= 0.01 else "under 1%"]
        for name in names:
            if (model, name) in intervals.index:
                estimate, low, high = map(_number, intervals.loc[(model, name)])
                cells += [estimate, f"({low} to {high})"]
            else:
                cells += ["", ""]
        width = max(map(len, cells)) + 2
        lines = [line + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)]
    return [line.rstrip() for line in lines]


def _number(value: float) -> str:
    if abs(value) >= 1e5:
        return f"{value:.2e}".replace("e+0", "e").replace("e+", "e")
    if abs(value) >= 10:
        return f"{value:,.0f}"
    return f"{value:z.3f}" if abs(value) < 1 else f"{value:.1f}"


def _joined(names: Sequence[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]
