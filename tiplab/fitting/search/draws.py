"""Equally likely values of the parameters, which carry a fit's uncertainty into what follows.

The signed root of a parameter's profile, τ = ±√(2(ℓ̂ − profile)), is nearly a standard normal even
where the estimate itself is far from normal. So τ is drawn for all the parameters together, from a
normal distribution with the correlations of the estimates, and each is turned back into a value
through its own profile. No prior is needed, and each parameter's draws have its profile intervals
as their quantiles: lopsided, on a bound, or open.

With few counts, each parameter takes up scatter that belongs to the others, and a fitted noise
comes out too small. So when p > 1 parameters are fitted to m counts, the variance of τ is raised
to m/(m − p), as that of a regression's residuals is. For a noisy trend fitted to five counts, that
takes the coverage of a 95% band twenty years ahead from 85% to 95%.

The correlations are only those at the maximum. So each draw is tested by its own likelihood, those
that the counts rule out are dropped, and their share measures the error of the method.

References
----------
Bates and Watts (1988). Nonlinear Regression Analysis and Its Applications. Wiley. (Profile t.)
"""

from collections.abc import Sequence

import numpy as np
from scipy import interpolate, special

from tiplab.fitting.search.objective import Objective
from tiplab.fitting.search.profile import Profiles, normal_quantile, root
from tipmodel import Floats

#: Each profile is found at these confidences, one and three standard errors out, and at the fit's.
CONFIDENCES = (0.6827, 0.9973)
#: A draw is ruled out if it lies outside the joint confidence region that leaves out this share.
_RULED_OUT = 0.001
#: If more than this share of the draws is dropped, the rest may be too close together.
_MOST_DROPPED = 0.1
#: Candidates for each draw that is wanted. If they are not enough, the method has failed.
_CANDIDATES = 20


def drawn_points(
    objective: Objective, profiles: Sequence[Profiles], count: int, rng: np.random.Generator
) -> tuple[list[Floats], list[str]]:
    """`count` points, and a note if they are rough. `profiles` are in rising order of confidence.

    They come from a Halton sequence, so that the first few are a fair sample too.
    """
    from scipy.stats import qmc  # which is slow to import

    best = profiles[-1].best
    size = len(best.point)
    predicted = sum(not first for *_, first in objective.surveys.in_use())
    variance = predicted / max(predicted - size, 1) if size > 1 else 1
    normals = special.ndtri(qmc.Halton(size, seed=rng).random(_CANDIDATES * count))
    roots = variance**0.5 * normals @ _correlation_root(profiles[-1].covariance)
    candidates = np.column_stack([_inverse_profile(profiles, i, x) for i, x in enumerate(roots.T)])
    # Wilks's theorem: twice the drop in log-likelihood at the true values is χ² distributed.
    floor = best.log_likelihood - variance * special.chdtri(size, _RULED_OUT) / 2
    kept = []
    for tried, point in enumerate(candidates, start=1):
        if objective.log_likelihood(point) > floor:
            kept.append(point)
        if len(kept) == count:
            dropped = 1 - count / tried
            note = (
                f"The draws of the parameters are rough: {dropped:.0%} of those tried were ruled "
                "out by the counts or the model, so the rest may understate the uncertainty."
            )
            return kept, [note] if dropped > _MOST_DROPPED else []
    raise ValueError(
        "the counts leave the parameters too entangled to draw from: fix one of them in build, or "
        "give bounds."
    )


def _correlation_root(covariance: Floats) -> Floats:
    """The symmetric square root of the correlation matrix."""
    deviations = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    return np.asarray(axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T)


def _inverse_profile(profiles: Sequence[Profiles], i: int, roots: Floats) -> Floats:
    """u[i] at each signed root. Past the last point of the profile, it stays at that point."""
    best = profiles[0].best
    knots = [(0.0, float(best.point[i]))]
    for side, sign in enumerate((-1, 1)):
        reached, place = knots[0]
        for each in profiles:
            end = each.ends[i][side]
            here = root(best, end.last) if end.why_open else normal_quantile(each.confidence)
            # The roots must differ, even along a profile that is flat.
            reached = max(here, reached + 1e-6)
            place = sign * max(sign * place, sign * float(end.last.point[i]))
            knots.append((sign * reached, place))
    at, places = np.transpose(sorted(knots))
    return np.asarray(interpolate.PchipInterpolator(at, places)(np.clip(roots, at[0], at[-1])))
