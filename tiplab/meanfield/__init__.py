r"""The mean field: the rate equations that a model's counts follow when they are large.

Each reaction adds its change times its rate. For the paper's reactions in patch :math:`i`, with
:math:`D_{ij}` the dispersal rate from :math:`i` to :math:`j`,

.. math::

    \frac{d\rho_i}{dt} &= (b\mu - \gamma)\rho_i + \frac{a\lambda}{2}\rho_i^2
    - \frac{c\tau}{6}\rho_i^3 \\
    &\quad + \sum_j (D_{ji}\rho_j - D_{ij}\rho_i).

One patch gives Volterra's model. `tipcore.two_patch` gives that of Johnson and Hastings, in
:math:`X = \rho/N`. Sizes here are in animals and need not be whole. The cap plays no part.

Hazards enter by their averages. A catastrophe removes the share rate × (1 − survival) in each unit
of time, and an environment applies its mean factors. Their swings do not fade in a large
population, so this describes it only if they are frequent and mild. `tipcore.Noise`
adds nothing to the expected change, and so leaves no trace here, although it lowers the growth of
a typical path. A patch with a ceiling is held there for as long as its births allow.
"""

# Every call reads a `field.Field`, which holds the equations. `flow` evaluates and integrates it,
# and `fronts` times a front by that integration. `steady` solves it by `real_roots`, or by `search`
# if a rate is the user's own. `bifurcations` follows those states by `continuation`.
from tiplab.meanfield.bifurcations import BifurcationDiagram, Branch, Fold, bifurcation_diagram
from tiplab.meanfield.flow import growth, potential, trajectory
from tiplab.meanfield.fronts import front_speed
from tiplab.meanfield.steady import SteadyState, steady_states

__all__ = [
    "BifurcationDiagram",
    "Branch",
    "Fold",
    "SteadyState",
    "bifurcation_diagram",
    "front_speed",
    "growth",
    "potential",
    "steady_states",
    "trajectory",
]
