"""The speed of a front between the two stable states, on an endless row of equal patches."""

import functools
import math

import numpy as np
from scipy import sparse

import tipcore as tc
import tipmodel
from tiplab.meanfield.field import Field
from tiplab.meanfield.flow import integrate
from tiplab.meanfield.steady import steady_states
from tipmodel import Floats

# A front is pinned once every patch's relative rate of change is below this share of the pace of a
# patch. That misplaces the edge of pinning by about as much.
_STILL = 1e-9
_AGREEMENT = 1e-7  # between the speeds of successive laps, once the front has its shape
_FLAT = 1e-6  # the ends of the window lie this near their states, relative to the threshold
_MOST_LAPS = 400  # ten are typical, and a threshold at 1e-8 of the capacity needs under 100
_FIRST_REACH = 16  # widths of the front on each side of it, doubled while the ends are not flat
_SAMPLES = 200  # sizes at which a patch's growth is looked at, for bounds that need not be tight
_WIDEST = 20.0  # patches. A wider front is so nearly continuous that its speed is extrapolated.


def front_speed(patch: tc.Patch, dispersal: float) -> float:
    r"""How fast the high state invades the low one, along an endless row of such patches.

    With :math:`F` the growth of one patch in the mean field, the row follows

    .. math:: \frac{d\rho_i}{dt} = F(\rho_i) + D(\rho_{i-1} - 2\rho_i + \rho_{i+1}).

    From a step between the stable states it settles into a travelling wave,
    :math:`\rho_i(t) = \phi(i - ct)`, or else stands still. We follow it in a moving window, and
    time each lap of a whole number of patches, until two laps agree. The result has about six
    digits. For a front more than 20 patches wide, :math:`c/\sqrt D` is extrapolated in
    :math:`1/D` from two narrower ones, which keeps them only if :math:`F` is smooth.

    Parameters
    ----------
    patch : tipcore.Patch
        It must be bistable, as a strong Allee effect makes it. The low state need not be empty.
    dispersal : float
        Each animal's rate of moving to *each* of its two neighbours.

    Returns
    -------
    float
        c, in patches for each unit of time. It is positive if the high state advances, negative
        if collapse spreads, and exactly 0 if the front is pinned. In the stochastic model a
        pinned front still creeps: `tiplab.tipping_times` measures that.

    Raises
    ------
    ValueError
        If the patch does not have exactly two stable states, as when it has no capacity.

    References
    ----------
    T. H. Keitt, M. A. Lewis and R. D. Holt (2001), doi:10.1086/318633.

    Examples
    --------
    >>> poor = tc.two_patch(0.05, 0.05, D=0).patches[0]
    >>> round(front_speed(poor, 1), 4), front_speed(poor, 0.01)
    (-0.2284, 0.0)
    """
    if not isinstance(patch, tc.Patch):
        raise TypeError(
            f"patch is of type {type(patch).__name__}: give one Patch, such as model.patches[0]."
        )
    D = tipmodel.checked_rate("dispersal", dispersal)
    row = _Row(patch)
    if row.surely_pinned >= D:
        return 0.0
    widest = _WIDEST**2 * row.pace
    if widest >= D:
        return row.speed(D)
    near, far = (row.speed(x) / math.sqrt(x) for x in (widest / 4, widest))
    return math.sqrt(D) * (far + (far - near) * (1 - widest / D) / 3)


class _Row:
    """A row of equal bistable patches. `pace` is the steepest mean slope of their growth."""

    def __init__(self, patch: tc.Patch) -> None:
        self.patch = patch
        alone = tc.Model([patch], 0, cap=1)  # the cap plays no part in the mean field
        self.low, self.threshold, self.high = _bistable_sizes(alone)
        growth = Field(alone.events).growth
        sizes = np.linspace(self.low, self.high, _SAMPLES)[1:-1, None]
        self.pace = float(abs(growth(sizes) / (sizes - self.low)).max())
        # At this dispersal, no neighbour can push a patch over its threshold either way.
        below = growth(np.linspace([self.low], self.threshold, _SAMPLES))
        above = growth(np.linspace([self.high], self.threshold, _SAMPLES))
        self.surely_pinned = min(-below.min(), above.max()) / (self.high - self.low)

    def speed(self, D: float) -> float:
        """Time laps of the front, which is high on the left, until two agree."""

        @functools.cache
        def window(k: int) -> Field:
            links = sparse.diags_array([D, D], offsets=[-1, 1], shape=(k, k))
            return Field(tc.Model([self.patch] * k, links, cap=1).events)

        width = math.ceil(math.sqrt(D / self.pace))
        states = np.array([self.high, self.low])
        rho = np.repeat(states, _FIRST_REACH * width)
        before = math.nan
        for _ in range(_MOST_LAPS):
            rho, gained, time = self._lap(window(len(rho)), rho, width)
            steep = abs(rho[[0, -1]] - states) > _FLAT * abs(states - self.threshold)
            if not steep.any():
                if not gained or abs(gained / time - before) <= _AGREEMENT * abs(before):
                    return gained / time
                before = gained / time
            # Move the window with the front, and lengthen it at an end that the front reaches.
            left, right = steep * (len(rho) // 2)
            rho = rho[gained:] if gained >= 0 else rho[:gained]
            room = left + max(-gained, 0), right + max(gained, 0)
            rho = np.pad(rho, room, constant_values=states)
        raise ArithmeticError(
            f"the front had not settled after {_MOST_LAPS} laps, at a speed near {before:.4g}. "
            "The patch is on the very edge of bistability: move its threshold a little."
        )

    def _lap(self, field: Field, rho: Floats, length: int) -> tuple[Floats, int, float]:
        """Follow the row until the front has gained or lost `length` patches, if it ever does.

        Returns the sizes then, the patches gained, and the time taken.
        """
        total = rho.sum()
        goal = length * (self.high - self.low)

        def finished(_: float, sizes: Floats) -> float:
            return float(abs(sizes.sum() - total) - goal)

        def still(_: float, sizes: Floats) -> float:
            scale = np.maximum(sizes, self.threshold) - self.low
            return float(abs(field.growth(sizes) / scale).max() - _STILL * self.pace)

        finished.terminal = still.terminal = True  # type: ignore[attr-defined]
        end = length / (_STILL * self.pace)
        atol = 1e-10 * (self.threshold - self.low)
        path = integrate(lambda _: field, rho, np.array([end]), atol=atol, events=[finished, still])
        if not path.t_events[0].size:
            return path.y_events[1][0] if path.t_events[1].size else path.y[:, -1], 0, end
        sizes = path.y_events[0][0]
        return sizes, length if sizes.sum() > total else -length, float(path.t_events[0][0])


def _bistable_sizes(alone: tc.Model) -> tuple[float, float, float]:
    """The low state, the threshold and the high state of a model of one patch."""
    states = steady_states(alone)
    stable = [i for i, state in enumerate(states) if state.kind == "stable"]
    if len(stable) == 2 and stable[1] - stable[0] == 2:
        low, threshold, high = (state.sizes[0] for state in states[stable[0] : stable[1] + 1])
        return low, threshold, high
    listed = ", ".join(f"{state.sizes[0]:.4g} ({state.kind})" for state in states) or "none"
    beyond = 2 * states[-1].sizes[0] + 1 if states else 1.0
    if Field(alone.events).growth(np.array([beyond]))[0] > 0:
        cure = "It grows without limit, so it has no high state: give it a carrying capacity."
    elif len(stable) >= 2:
        cure = "With further states between them, several fronts may travel at different speeds."
    elif states and states[0].kind != "stable":
        cure = "A few animals grow, so there is no threshold to cross: give it an Allee threshold."
    else:
        cure = "Every patch goes the same way by itself, so no front forms: change its habitat."
    raise ValueError(
        "front_speed needs a bistable patch, with two stable sizes and a threshold between them. "
        f"The steady sizes of this one are: {listed}. {cure}"
    )
