"""A ranking of actions, as it is printed and saved."""

import os
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from tiplab.actions.export import save_table
from tiplab.page.tables import table_html


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """What `rank_actions` found.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each action, the greatest estimated reduction first.

        - ``action`` says it in words; ``kind``, ``patch``, ``to`` and ``size`` give its parts.
        - ``risk`` is the risk after it, and ``reduction`` how far that lies below `baseline`.
        - ``low`` and ``high`` bound the reduction.
        - ``verdict`` is "helps" or "harms" if that interval excludes zero, or else "unclear".
        - ``rank`` is the best place that the evidence leaves open: an action of rank 4 is
          clearly beaten by at least three others. Ranks can repeat or be skipped.
          It is missing unless the action clearly differs from doing nothing.
          "Clearly" allows for the number of comparisons, and so asks more than
          ``verdict`` does.
    method : "exact" or "simulation"
        Which was used.
    horizon : float
    baseline : float
        The risk if nothing is done.
    baseline_interval : pair of float
    runs : int or None
        The number of runs for each action, if simulated.
    confidence : float or None
        The level of the intervals, if simulated.
    step : float or None
        The step of time, if the simulation took steps.
    """

    table: pd.DataFrame
    method: Literal["exact", "simulation"]
    horizon: float
    baseline: float
    baseline_interval: tuple[float, float]
    runs: int | None
    confidence: float | None
    step: float | None

    @property
    def summary(self) -> str:
        """The method, the risk if nothing is done, and a warning if no action has a rank."""
        low, high = self.baseline_interval
        risk = _percent(self.baseline)
        if self.confidence is None:
            lines = ["Method: exact."]
            risk = risk if low > 0 else f"below {_percent(high)}"
            advice = "Try another horizon, or larger actions."
        else:
            level = f"{_percent(self.confidence)} intervals"
            lines = [f"Method: simulation, {self.runs:,} runs an action, {level}."]
            risk += f" ({_percent(low)} to {_percent(high)})"
            risk = risk if self.baseline else f"below {_percent(high)} (no run was lost)"
            advice = "Try more runs, another horizon, or larger actions."
        lines.append(f"Risk by time {self.horizon:g} if nothing is done: {risk}.")
        if self.table["rank"].isna().all():
            lines += ["No action has a clear effect, so none is ranked.", advice]
        return "\n".join(lines)

    def brief(self) -> pd.DataFrame:
        """The main columns of `table` as text for reading, in percentage points."""
        rows = self.table
        columns = {
            "rank": ["–" if pd.isna(rank) else str(rank) for rank in rows["rank"]],
            "action": rows["action"],
        }
        largest = 100 * max(rows["low"].abs().max(), rows["high"].abs().max())
        spec = "z.3g" if self.confidence is None else "z.1f" if largest > 3 else "z.2g"
        columns["fall in risk (points)"] = [
            format(100 * fall if self.runs or verdict != "unclear" else 0, spec)
            for fall, verdict in zip(rows["reduction"], rows["verdict"], strict=True)
        ]
        if self.confidence is not None:
            columns[f"{_percent(self.confidence)} interval"] = [
                f"{100 * low:{spec}} to {100 * high:{spec}}"
                for low, high in zip(rows["low"], rows["high"], strict=True)
            ]
        return pd.DataFrame(columns | {"verdict": rows["verdict"]})

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write `table`, with the horizon and the method on each row, as .xlsx or .csv.

        Names stay text, as typed. CSV cannot mark a cell as text, so there the columns ``patch``
        and ``to`` are left out, and names appear only inside the words of ``action``.
        """
        rows = self.table.assign(
            horizon=self.horizon,
            baseline=self.baseline,
            method=self.method,
            runs=self.runs,
            confidence=self.confidence,
        )
        save_table(rows, file, bare_names=["patch", "to"])

    def __repr__(self) -> str:
        return f"{self.summary}\n{self.brief().to_string(index=False)}"

    def _repr_html_(self) -> str:
        return f"<p>{self.summary}</p>{table_html(self.brief())}"


def _percent(share: float) -> str:
    return f"{100 * share:.{3 if share < 0.999 else 6}g}%"
