"""A population viability analysis, as it is printed, drawn and saved."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tiplab import wording
from tiplab.io.analyses import input_sheets
from tiplab.io.export import save_workbook
from tiplab.landscape import Landscape
from tiplab.pva import criterion
from tiplab.pva.arguments import Used

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Viability:
    """What `viability` found.

    Every interval is a confidence interval where that part was simulated, and otherwise the
    solver's bound on its error. If the landscape has draws of its numbers, each result is an
    average over them, and `risk_range` shows how they differ.

    Attributes
    ----------
    landscape : Landscape
    curve : pandas.DataFrame
        As from `risk_curve`, at 51 even times from 0 to the horizon.
    expected_minimum : float
        The mean, over futures, of the lowest total reached by the horizon.
    minimum_interval : pair of float
    patches : pandas.DataFrame
        Each patch at the horizon, by name. All futures count, those below the threshold too.

        - ``today`` is its count now.
        - ``empty`` is its chance of being empty, between ``empty_low`` and ``empty_high``.
        - ``mean`` is its mean count, between ``mean_low`` and ``mean_high``.
        - ``median``, ``p05`` and ``p95`` are percentiles of its count. They show how futures
          differ, and more runs would not bring them closer together.
        - A size is ``inf`` where unlimited growth has reached 10¹² animals, and counting stops.
    criterion_e : pandas.DataFrame or None
        Given a generation time, a row for each category: its period in ``years``, its
        ``threshold``, the ``risk`` of extinction with ``low`` and ``high``, and whether the
        threshold is ``met``: "yes", "no", or "unclear" if it lies inside the interval or inside
        ``range_low`` to ``range_high``. It is "no verdict" if immigrants refill the landscape.
    method : "exact", "coarse lattice" or "simulation"
        Which gave the curve.
    minimum_method, patches_method : str
        Which gave the expected minimum, and `patches`. They can cost far more to solve than the
        risk, so they may be simulated where it is not.
    step : float or None
        The step of time, if a simulation took steps.
    settings : dict
        The keywords that repeat it: ``viability(result.landscape, **result.settings)``.
    notes : tuple of str
        What to know in reading the result. They are printed, drawn and saved with it.
    """

    landscape: Landscape
    curve: pd.DataFrame
    expected_minimum: float
    minimum_interval: tuple[float, float]
    patches: pd.DataFrame
    criterion_e: pd.DataFrame | None
    method: Used
    minimum_method: Used
    step: float | None
    settings: dict[str, Any]
    patches_method: Used
    notes: tuple[str, ...]

    @property
    def horizon(self) -> float:
        """The last time of the analysis."""
        return float(self.settings["horizon"])

    @property
    def below(self) -> int:
        """The threshold of the risk."""
        return int(self.settings["below"])

    @property
    def risk(self) -> float:
        """The chance that the total has been under `below` by the horizon."""
        return float(self.curve["risk"].iloc[-1])

    @property
    def risk_interval(self) -> tuple[float, float]:
        """The interval of `risk`."""
        return float(self.curve["low"].iloc[-1]), float(self.curve["high"].iloc[-1])

    @property
    def risk_range(self) -> tuple[float, float] | None:
        """The risks between which most of the landscape's draws lie, or None if it has none."""
        if "range_low" not in self.curve:
            return None
        return float(self.curve["range_low"].iloc[-1]), float(self.curve["range_high"].iloc[-1])

    @property
    def seed(self) -> int:
        """The `rng` that repeats it, also if none was given."""
        return int(self.settings["rng"])

    @property
    def threshold_met(self) -> str | None:
        """The gravest category whose threshold in criterion E is clearly met. It is no listing."""
        if self.criterion_e is None:
            raise ValueError("criterion E needs a generation time: give generation_time.")
        return criterion.gravest(self.criterion_e)

    @property
    def summary(self) -> str:
        """The method, the risk, the expected minimum, criterion E and the notes, in words."""
        risk = wording.risk_text(self.risk, *self.risk_interval, self.method)
        lowest = wording.animals_text(
            self.expected_minimum, *self.minimum_interval, self.minimum_method == "exact"
        )
        lines = [
            f"Method: {self._methods()}.",
            f"Risk of {wording.loss(self.below)} by time {self.horizon:g}: {risk}.",
        ]
        if self.risk_range is not None:
            lines.append(wording.range_text(*self.risk_range, self.settings["confidence"]))
        lines.append(f"Expected minimum: {lowest}, from {sum(self.landscape.start):,} today.")
        if self.criterion_e is not None:
            lines.append(criterion.sentence(self.criterion_e))
        return "\n".join([*lines, *self.notes])

    def _methods(self) -> str:
        level = wording.chance(self.settings["confidence"])
        runs = f"{self.settings['runs']:,} runs, {level} intervals, seed {self.seed}"
        if self.method == "simulation":
            return f"simulation, {runs}"
        parts = {"the minimum": self.minimum_method, "the sizes": self.patches_method}
        simulated = " and ".join(part for part, used in parts.items() if used == "simulation")
        return f"{self.method}, with {simulated} from {runs}" if simulated else self.method

    def brief(self) -> pd.DataFrame:
        """The main columns of `patches` as text for reading."""
        rows = list(self.patches.itertuples())
        exact = self.patches_method == "exact"
        table = pd.DataFrame(
            {
                "patch": list(self.patches.index),
                "today": [f"{row.today:,}" for row in rows],
                f"empty at time {self.horizon:g}": [
                    wording.chance_text(row.empty, row.empty_low, row.empty_high, exact)
                    for row in rows
                ],
                "median size": [_size(row.median) for row in rows],
                "9 futures in 10": [_span(row.p05, row.p95) for row in rows],
            }
        )
        return wording.with_notes(table, self.notes)

    def plot(self, unit: str | None = None) -> Figure:
        """The risk curve above each patch's prospects. `unit` is that of time, such as years."""
        from tiplab.plots.landscapes import viability_chart

        return viability_chart(self.curve, self.patches, unit)

    def save(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write an .xlsx workbook of the results, and of the inputs that repeat them.

        The sheet "settings" has the seed and the library's version. `read_landscape` reads the
        sheets "patches" and "links", and "repeat" has the lines of Python that run it all again.
        Names stay text, as typed.

        Raises
        ------
        FileExistsError
            If the file exists, and is anything but a saved result that nobody has edited since.
            `overwrite` replaces it all the same.
        """
        by = f"by time {self.horizon:g}"
        found: list[tuple[str, float | None, float, float, str]] = [
            (
                f"risk of {wording.loss(self.below)} {by}",
                self.risk,
                *self.risk_interval,
                self.method,
            ),
            (
                f"expected minimum {by}",
                self.expected_minimum,
                *self.minimum_interval,
                self.minimum_method,
            ),
        ]
        if self.risk_range is not None:
            share = wording.chance(self.settings["confidence"])
            found.insert(
                1, (f"the same in {share} of the draws", None, *self.risk_range, self.method)
            )
        sheets = {
            "summary": pd.DataFrame({"summary": self.summary.splitlines()}),
            "results": pd.DataFrame(found, columns=["quantity", "value", "low", "high", "method"]),
            "risk curve": self.curve,
            "each patch": self.patches.reset_index(),
        }
        if self.criterion_e is not None:
            sheets["criterion E"] = self.criterion_e
        sheets |= input_sheets(self.landscape, self.settings, Path(file).name)
        save_workbook(sheets, file, overwrite=overwrite)

    def _parts(self) -> list[str | pd.DataFrame]:
        thresholds = [] if self.criterion_e is None else [criterion.brief(self.criterion_e)]
        return [self.summary, *thresholds, self.brief()]

    def __repr__(self) -> str:
        return wording.as_text(*self._parts())

    def _repr_html_(self) -> str:
        return wording.as_html(*self._parts())


def _size(count: float) -> str:
    return f"{count:,.0f}" if count < math.inf else "beyond counting"


def _span(low: float, high: float) -> str:
    """From one size to another, where either may be too large to count."""
    if high < math.inf:
        return f"{_size(low)} to {_size(high)}"
    return f"{_size(low)} or more" if low < math.inf else _size(low)
