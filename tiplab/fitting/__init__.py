"""From counts of animals to a fitted model, a forecast, and a risk with the fit's uncertainty.

The counts are a hidden Markov model. The true numbers follow the master equation, and each survey
observes them, perhaps imperfectly. There are two ways from there to a risk:

- `fit` takes the user's own model. The forward algorithm gives the likelihood of one set of
  parameters, and local searches from several starts maximise it. The parameters whose likelihood
  is near enough to that maximum form the confidence region. The interval for a parameter, or for a
  risk, is its range over that region (profile likelihood).
- `fit_counts` takes three standard models, with priors. The same algorithm gives the likelihood,
  importance sampling gives weighted draws of the parameters, and a forecast or a risk is the mean
  over the draws of all three (Bayesian model averaging).

Some words keep one sense throughout:

survey, row, series
    One visit is a *survey*, and a *row* of the data. A *series* is the surveys of one population,
    or of one set of linked patches, in order of time.
law
    A probability distribution.
lattice, axis, grid
    A *lattice* is the numbers of animals that are followed in one patch, and is *coarse* if it
    skips some. It is one *axis* of the states. A *grid* is the whole choice of states.
gap
    Between surveys it is a time, Δt. In a lattice it is a number of animals.
point, values
    The parameters in the coordinates of a search, and in their own units.

Read the modules in this order:

The likelihood
    `data` lays the counts out as surveys. `observation` is the chance of a count given the true
    number, and `transitions` is exp(QΔt). `forward` alternates the two, which is the forward
    algorithm. Large numbers need a coarse `lattice` or a `gaussian` law: `grids` describes the
    choice, and `filter` makes it and measures its error. `impossible` says why a count can have
    no chance, and `likelihood` is the public face. `prediction` carries the `laws` of the counts
    past the last survey.
The maximum
    `estimation` is `fit`. `parameters` gives the bounds and coordinates of the search, `objective`
    the log-likelihood at a point, `optimise` a local maximum, and `starts` the highest of them.
The uncertainty
    `profile` gives the parameters' intervals, quickly by `newton` where it can. `derived` gives
    that of a risk or any other `quantity`. `draws` samples the parameters for a forecast
    or a landscape.
The result
    `result` is the `Fit` that the user holds. `forecast` and `diagnostics` serve its methods,
    `outliers` finds a count that would rule a fit, and `notes` puts each caveat into words.
The standard models
    `standard` is `fit_counts`. `candidates` are its models and priors, and `count_series` is their
    likelihood. `posterior` weighs them by `importance` sampling, `comparison` prints them, and
    `outlook` averages their futures. `backtesting` tests the forecast.
"""

from tiplab.fitting.backtesting import Backtest, backtest
from tiplab.fitting.estimation import fit
from tiplab.fitting.likelihood.value import log_likelihood
from tiplab.fitting.result import Fit, compare_fits
from tiplab.fitting.standard import CountsFit, fit_counts

__all__ = [
    "Backtest",
    "CountsFit",
    "Fit",
    "backtest",
    "compare_fits",
    "fit",
    "fit_counts",
    "log_likelihood",
]
