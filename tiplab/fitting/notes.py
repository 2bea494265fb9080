"""In words, each reason not to take a fit's estimates and intervals at face value."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

import tipcore as tc
from tiplab.dynamics.averaging import REMOTE, ROUGH_ERROR, SMALL_ERROR
from tiplab.fitting.likelihood.caps import cap_note, on_likelihood_cap, raised
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.search.objective import REFUSALS, Objective
from tiplab.fitting.search.optimise import TOLERANCE, Maximum
from tiplab.fitting.search.parameters import SEARCH_LIMIT
from tiplab.fitting.search.profile import FLAT_WITHIN, Profiles

#: A cap matters to an end of a 95% interval if it changes the log-likelihood there by this, which
#: moves the end by over 1% of its distance from the estimate.
_CAP_MOVES_AN_END = 0.05
#: A result that changes by this share, when a fixed cap is raised, earns a note.
_CAP_MATTERS = 1e-3
#: Counts more lifetimes apart than this suggest a wrong unit. Yearly counts of an animal that
#: lives for a week stay under it, and days taken for years pass it at any lifespan up to six.
MANY_LIFETIMES = 60


def unique(notes: Iterable[str]) -> tuple[str, ...]:
    """Each note once, in order."""
    return tuple(dict.fromkeys(notes))


def lifetimes_between_counts(surveys: Surveys, model: tc.Model) -> float:
    """The median time between surveys, in lifetimes of the shortest-lived of the animals."""
    gaps = surveys.gaps[surveys.gaps > 0]
    usual = float(np.median(gaps)) if gaps.size else 0.0
    return usual * max(patch.death for patch in model.patches)


def on_unit_of_time(surveys: Surveys, model: tc.Model) -> Iterator[str]:
    """Times that seem not to be in the unit of the rates."""
    if (lifetimes := lifetimes_between_counts(surveys, model)) > MANY_LIFETIMES:
        yield (
            f"The counts are about {lifetimes:,.0f} lifetimes apart: check that their times are "
            "in the unit of the model's rates."
        )


def on_parameter(objective: Objective, profiles: Profiles, i: int) -> Iterator[str]:
    """A profile that is flat or jumps, an estimate on a bound, or an open end."""
    best = profiles.best
    ends = profiles.ends[i]
    parameters = objective.parameters
    name = parameters.names[i]
    drops = [best.log_likelihood - end.last.log_likelihood for end in ends]
    if all(end.why_open for end in ends) and max(map(abs, drops)) < FLAT_WITHIN:
        yield (
            f"The profile of {name} is flat: the counts do not determine it, and its estimate "
            "means nothing."
        )
        return
    if jumps := [f"{end.value:.3g}" for end in ends if end.at_jump]:
        yield (
            f"The profile of {name} jumps at {' and '.join(jumps)}, as it does at a ceiling or "
            "where growth changes sign. Intervals assume a smooth likelihood, so they are rough."
        )
    for side, (end, word) in enumerate(zip(ends, ("lower", "upper"), strict=True)):
        if not end.why_open:
            continue
        if parameters.at_search_limit(best.point)[side, i]:
            yield (
                f"The estimate of {name} ran to {SEARCH_LIMIT:,} times its guess, where the "
                f"search stops: it may have no {word} limit."
            )
        elif parameters.on_edge(best.point)[side, i]:
            yield f"The estimate of {name} is on its {word} bound, {end.value:g}."
        elif refusal := objective.refusal_beyond(best.point, i, 2 * side - 1):
            yield f"The estimate of {name} is on a bound: {str(refusal).rstrip('.')}."
        elif abs(drops[side]) < TOLERANCE and not end.at_bound:
            yield (
                f"The {word} end for {name} is open: any {word.replace('upper', 'higher')} value "
                "fits just as well, so its estimate means nothing."
            )
        else:
            yield f"The {word} end for {name} is open: its profile does not close {end.why_open}."


def on_missed_maximum(objective: Objective, profiles: Profiles) -> Iterator[str]:
    """A higher point than the fit's, which a profile came upon."""
    if (rise := profiles.highest.log_likelihood - profiles.best.log_likelihood) > FLAT_WITHIN:
        place = objective.parameters.describe(profiles.highest.point)
        yield (
            f"The search missed a log-likelihood higher by {rise:.2g}, at {place}. Fit again "
            "with that as the guess."
        )


def on_second_peak(objective: Objective, profiles: Profiles) -> Iterator[str]:
    """The highest other peak that the counts allow and the intervals leave out."""
    for other in profiles.rivals:
        place = objective.parameters.describe(other.point)
        drop = profiles.best.log_likelihood - other.log_likelihood
        pairs = zip(objective.parameters.values(other.point), profiles.ends, strict=True)
        if not all(low.value <= value <= high.value for value, (low, high) in pairs):
            lower = f"lower by only {drop:.2g}" if drop > FLAT_WITHIN else "just as high"
            yield f"A second peak, {lower}, lies outside the intervals: {place}."
            return


def on_caps(objective: Objective, profiles: Profiles) -> Iterator[str]:
    """A cap that spares the estimates, but moves the end of an interval."""
    for name, ends in zip(objective.parameters.names, profiles.ends, strict=True):
        for last in (end.last for end in ends if math.isfinite(end.value) and not end.why_open):
            likelihood = objective.likelihood(last.point)
            for note in on_likelihood_cap(likelihood, last.grid, _CAP_MOVES_AN_END):
                yield at_an_end(note, f"the interval for {name}")
                return


def on_fixed_cap(
    what: str, model: tc.Model, result: Callable[[tc.Model], ArrayLike]
) -> Iterator[str]:
    """Whether raising a model's own fixed cap would change a `result`, which is `what`."""
    if model.auto_cap:
        return
    higher = raised(model, model.cap)
    try:
        other = np.asarray(result(model.changed(cap=higher.caps)))
    except (*REFUSALS, IndexError):  # a reaction or a function is written for this cap alone
        return
    own = np.asarray(result(model))
    change = (abs(other - own) / np.maximum(np.maximum(abs(other), abs(own)), 1e-30)).max()
    if change > _CAP_MATTERS:
        yield cap_note(what, model, higher, f"{what} by {change:.1%} of its value")


def on_lattice(what: str, error: float) -> Iterator[str]:
    """The error that a coarse lattice leaves in a "risk" or a "forecast", unless it is small."""
    if error >= ROUGH_ERROR:  # any other result so rough has been refused
        yield f"Read the risk only as below {REMOTE:g}: a coarse lattice cannot resolve it."
    elif error >= SMALL_ERROR:
        whole = "the risk" if what == "risk" else "the band's width"
        yield f"The {what} is approximate, with a measured error of {error:.0%} of {whole}."


def at_an_end(note: str, interval: str = "the interval") -> str:
    """A note that holds at an end of an interval, and not at the estimates."""
    return f"At an end of {interval}, {note[0].lower()}{note[1:]}"


def on_failure(best: Maximum) -> Iterator[str]:
    """A search that did not converge."""
    if best.failure:
        yield (
            f"The fit did not converge: {best.failure.rstrip('.')}. Try another guess, bounds, or "
            "fewer parameters."
        )
