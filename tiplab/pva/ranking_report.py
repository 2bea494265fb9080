"""A ranking of actions, as it is printed and saved."""

import os
from dataclasses import dataclass

import pandas as pd

from tiplab import wording
from tiplab.io.export import save_table
from tiplab.pva.arguments import Goal, Used

#: For each measure, the column that says how much better an action leaves it.
EFFECTS = {"risk": "reduction", "minimum": "gain"}
_RARELY = 0.01  # a risk under this loses too few runs to tell actions apart


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """What `rank_actions` found.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each action, the best estimate first. Losses alone have the worst first.

        - ``action`` says it in words; ``kind``, ``patch``, ``to`` and ``size`` give its parts.
        - ``risk`` is the risk after it, and ``reduction`` how far that lies below `baseline`.
          A ranking by the minimum has ``minimum`` and ``gain`` in their place.
        - ``low`` and ``high`` bound the reduction, or the gain.
        - ``verdict`` is "helps" or "harms" if that interval excludes zero, or else "unclear".
        - ``rank`` is the best place that the evidence leaves open: an action of rank 4 is
          clearly beaten by at least three others. Ranks can repeat or be skipped.
          It is missing unless the action clearly differs from doing nothing.
          "Clearly" allows for the number of comparisons, and so asks more than
          ``verdict`` does.
        - ``runs``, if actions could be stopped early, is how many each had.
        - ``range_low`` to ``range_high``, if the landscape has draws, holds the reduction or the
          gain in most of them. It is missing where the runs were too few to show it.
    method : "exact", "coarse lattice" or "simulation"
        Which was used.
    horizon : float
    baseline : float
        The risk, or the expected minimum, if nothing is done.
    baseline_interval : pair of float
    runs : int or None
        If simulated, the number of runs for each action, or for those that were not stopped.
    confidence : float or None
        The level of the intervals, if simulated.
    step : float or None
        The step of time, if the simulation took steps.
    below : int
        The threshold of the risk.
    measure : "risk" or "minimum"
    seed : int or None
        If simulated, the `rng` that repeats it.
    notes : tuple of str
        What was chosen or assumed for the user, and what to know in reading the result.
    baseline_range : pair of float, or None
        If the landscape has draws, the range that holds `baseline` in most of them.
    """

    table: pd.DataFrame
    method: Used
    horizon: float
    baseline: float
    baseline_interval: tuple[float, float]
    runs: int | None
    confidence: float | None
    step: float | None
    below: int
    measure: Goal
    seed: int | None
    notes: tuple[str, ...]
    baseline_range: tuple[float, float] | None

    @property
    def summary(self) -> str:
        """The method, the outlook if nothing is done, the notes, and advice if none is ranked."""
        return "\n".join([self._method(), *self._outlook(), *self.notes, *self._advice()])

    def _method(self) -> str:
        if self.confidence is None:
            return f"Method: {self.method}."
        fewest = self.table["runs"].min() if "runs" in self.table else self.runs
        runs = f"{self.runs:,}" if fewest == self.runs else f"{fewest:,} to {self.runs:,}"
        level = wording.chance(self.confidence)
        return f"Method: simulation, {runs} runs an action, {level} intervals."

    def _outlook(self) -> list[str]:
        ends = self.baseline_interval
        write = wording.chance if self.measure == "risk" else wording.animals
        if self.measure == "minimum":
            what = "Expected minimum"
            outlook = wording.animals_text(self.baseline, *ends, self.method == "exact")
        else:
            what = "Risk" if self.below == 1 else f"Risk of {wording.loss(self.below)}"
            outlook = wording.risk_text(self.baseline, *ends, self.method)
        lines = [f"{what} by time {self.horizon:g} if nothing is done: {outlook}."]
        if self.baseline_range is not None and not pd.isna(self.baseline_range[0]):
            low, high = map(write, self.baseline_range)
            lines.append(f"Parameter uncertainty puts it between {low} and {high}.")
        return lines

    def _advice(self) -> list[str]:
        if self.table["rank"].notna().any():
            return []
        if (self.table["verdict"] == "unclear").all():
            finding = "No action has a clear effect, so none is ranked."
        else:
            finding = (
                "Some actions seem to help or harm, but among so many comparisons that could be "
                "luck, so none is ranked."
            )
        if self.method != "simulation":
            return [finding, "Try another horizon, or larger actions."]
        if self.measure == "risk" and self.baseline < _RARELY:
            advice = 'Try measure="minimum", a higher threshold in below, or a longer horizon.'
            return [finding, advice]
        return [finding, "Try more runs, another horizon, or larger actions."]

    def brief(self) -> pd.DataFrame:
        """The main columns of `table` as text for reading.

        A reduction in risk is in percentage points. Where solved risks are small, it is a plain
        probability, and the risk after each action stands beside it.
        """
        rows = self.table
        solved = self.confidence is None
        columns = {
            "rank": ["–" if pd.isna(rank) else str(rank) for rank in rows["rank"]],
            "action": rows["action"],
        }
        heading = "risk reduction (points)"
        scale = 100
        if self.measure == "minimum":
            heading = "gain in minimum (animals)"
            scale = 1
        elif solved and rows["risk"].min() < wording.SMALL:
            heading = "risk reduction"
            scale = 1
            columns["risk after"] = [f"{risk:.3g}" for risk in rows["risk"]]
        spec = _number_format(scale * rows[["low", "high"]].abs().to_numpy().max(), solved)

        def spans(low: str, high: str) -> list[str]:
            ends = zip(scale * rows[low], scale * rows[high], strict=True)
            return ["–" if pd.isna(a) else f"{a:{spec}} to {b:{spec}}" for a, b in ends]

        columns[heading] = [
            format(0 if solved and verdict == "unclear" else scale * effect, spec)
            for effect, verdict in zip(rows[EFFECTS[self.measure]], rows["verdict"], strict=True)
        ]
        if self.confidence is not None:
            columns[f"{wording.chance(self.confidence)} interval"] = spans("low", "high")
        if "range_low" in rows:
            columns["range over draws"] = spans("range_low", "range_high")
        if "runs" in rows:
            columns["runs"] = [f"{runs:,}" for runs in rows["runs"]]
        return wording.with_notes(pd.DataFrame(columns | {"verdict": rows["verdict"]}), self.notes)

    def save(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `table`, with the settings and the notes, as .xlsx or .csv.

        Names stay text, as typed. CSV cannot mark a cell as text, so there the columns ``patch``
        and ``to`` are left out, and names appear only inside the words of ``action``.

        Raises
        ------
        FileExistsError
            As in `Viability.save`.
        """
        rows = self.table.assign(
            horizon=self.horizon,
            baseline=self.baseline,
            method=self.method,
            runs=self.table.get("runs", self.runs),
            confidence=self.confidence,
            below=self.below,
            seed=None if self.seed is None else str(self.seed),
        )
        save_table(rows, file, bare_names=["patch", "to"], notes=self.notes, overwrite=overwrite)

    def __repr__(self) -> str:
        return wording.as_text(self.summary, self.brief())

    def _repr_html_(self) -> str:
        return wording.as_html(self.summary, self.brief())


def _number_format(largest: float, solved: bool) -> str:
    """Whole numbers for large effects, and otherwise no more digits than the method supports."""
    if largest > 300:
        return "z,.0f"
    if solved:
        return "z.3g"
    return "z.1f" if largest > 3 else "z.2g"
