"""What must be said beside a result, each as a sentence."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiplab import wording
from tiplab.landscape import Landscape
from tiplab.landscape.summary import some
from tiplab.pva.arguments import Goal
from tiplab.pva.flows import moving_flows, own_flows
from tiplab.pva.methods import Found
from tiplab.pva.scenarios import Study
from tiplab.pva.simulating import Simulations
from tipmodel import Floats, Model

#: A cap binds if the patch is this likely to be there, beside its likeliest count.
_BINDS = 1e-3
_POINTS = 200  # counts from today's to the cap, at which that is judged
#: With fewer lost runs, the ends of a risk's interval are more than a factor of four apart.
_FEW_LOSSES = 10
#: An average is fragile if one draw gives more than this share of it.
_ONE_DRAW = 0.25


def on_result(study: Study, found: Found, measure: Goal) -> list[str]:
    """All that must be said of a measure that was `found` for a study."""
    on_risk = _on_risk(found) if measure == "risk" else []
    return [*on_study(study, measure), *_on_draws(study.landscape, found), *on_risk]


def on_study(study: Study, measure: Goal) -> list[str]:
    """What holds by any method."""
    on_loss = _on_loss(study) if measure == "risk" else ()
    return [*study.landscape.notes, *_on_caps(study.landscape), *on_loss]


def _on_loss(study: Study) -> Iterator[str]:
    """What counts as a loss, where the reader might expect something else."""
    landscape = study.landscape
    below, of, since = study.loss
    watched = range(len(landscape.names)) if of is None else of
    if of is not None:
        yield f"The risk is for the animals in {some([landscape.names[i] for i in of])} only."
    total = sum(landscape.start[i] for i in watched)
    if since:
        yield f"A loss before time {since:g} does not count."
    elif total < below and study.initial is None:
        yield (
            f"Today's total of {total:,} is already under {below:,}, which counts as a loss at "
            "time 0, whatever happens later."
        )
    if _can_refill(landscape.model, watched):
        yield (
            f"Immigrants can refill {'this landscape' if of is None else 'those patches'}, so a "
            "loss need not be for good: the risk counts every future in which it happens even "
            "for a moment."
        )


def _can_refill(model: Model, patches: Sequence[int]) -> bool:
    """Whether animals can arrive in these patches from outside, or from the model's others."""
    others = np.ones(len(model.patches))
    others[list(patches)] = 0
    reactions = (reaction for i in patches for reaction in model.events.reactions[i])
    linked = (others @ model.links)[list(patches)].any()
    return bool(linked) or any(reaction.rates(0) > 0 for reaction in reactions)


def _on_risk(found: Found) -> list[str]:
    """Whether the risk if nothing is done rests on a few runs, or on one draw."""
    if isinstance(found, Simulations):
        return _on_few_losses(found.at_the_end("risk", 0), found.draws)
    if found.draws > 1 and found.each.value.size:
        return _on_fragile_average(found.each.value[:, 0, found.latest])
    return []


def _on_few_losses(was_lost: Floats, draws: int) -> list[str]:
    """The way to a risk that the runs could hardly see."""
    lost = int(was_lost.sum())
    runs = len(was_lost)
    if lost >= _FEW_LOSSES or lost > runs / _FEW_LOSSES:  # in the second case, more runs would do
        return []
    few = f"Only {lost}" if lost else "None"
    cure = 'risk_curve with method="splitting" measures far smaller ones'
    if draws > 1:  # which splitting refuses
        cure = f"give more runs. For landscape.best or any one draw, {cure}"
    return [
        f"{few} of the {runs:,} runs {'were' if lost > 1 else 'was'} lost, which is too few to "
        f"measure the risk: {cure}."
    ]


def _on_draws(landscape: Landscape, found: Found) -> list[str]:
    """How the parameter uncertainty entered the result."""
    offered = len(landscape.draws)
    if not offered:
        return []
    over = f"all {offered:,} draws"
    if found.draws < offered:
        over = f"{found.draws:,} of the {offered:,} draws"
    if found.draws < offered / 2:
        over += ", which may miss rare extremes"
    return [
        f"Results are averaged over the parameter uncertainty, using {over}. A range shows how "
        "the draws differ."
    ]


def _on_fragile_average(risks: Floats) -> list[str]:
    """A warning if the average of the draws' `risks` would change much with other draws."""
    if len(risks) * _ONE_DRAW < 2 or risks.max() <= _ONE_DRAW * risks.sum():
        return []
    return [
        f"One draw gives {wording.chance(risks.max() / risks.sum())} of the average risk, so "
        "other draws could change it greatly."
    ]


def on_best_estimate(landscape: Landscape) -> list[str]:
    """For elasticities, which are slopes at one point."""
    if not landscape.draws:
        return []
    return ["These elasticities are at the best estimate, and leave out the parameter uncertainty."]


def on_declines(landscape: Landscape) -> list[str]:
    """How to read the elasticity of a growth rate that is negative."""
    rates = (numbers.get("growth_rate", 0) for numbers in landscape.given)
    declining = [name for name, rate in zip(landscape.names, rates, strict=True) if rate < 0]
    if not declining:
        return []
    return [
        f"The growth rate is negative in {some(declining)}, so there its elasticity is the effect "
        "of a faster decline."
    ]


def _on_caps(landscape: Landscape) -> list[str]:
    held = [] if landscape.model.auto_cap else list(_held_back(landscape))
    if not held:
        return []
    return [
        f"The cap binds in {some(held)}: animals would otherwise pass it, so the result depends "
        'on it. Unless that ceiling is meant, use cap="auto".'
    ]


def _held_back(landscape: Landscape) -> Iterator[str]:
    """The patches that come near their caps, each taken as a birth–death chain.

    The long-run chance of a count in such a chain is the product of gains over losses up to it.
    """
    events = landscape.model.events
    today = np.array(landscape.start, dtype=float)
    arriving = moving_flows(events, today)[0]
    leaving = events.links.sum(axis=1)
    for i, (name, cap) in enumerate(zip(landscape.names, landscape.model.cap, strict=True)):
        counts = np.unique(np.geomspace(max(today[i], 1), cap, _POINTS).round())
        gains, losses = own_flows(events.reactions[i], events, i, counts)
        with np.errstate(all="ignore"):
            steps = np.log((gains + arriving[i]) / (losses + leaving[i] * counts))
            steps = np.nan_to_num(steps, nan=-np.inf, posinf=-np.log(_BINDS), neginf=-np.inf)
        log_chances = np.cumsum([0, *(steps[:-1] * np.diff(counts))])
        if steps[-1] > -np.inf and log_chances[-1] - log_chances.max() > np.log(_BINDS):
            yield name
