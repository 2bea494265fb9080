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
lattice, axis, grid
    A *lattice* is the numbers of animals that are followed in one patch, and is *coarse* if it
    skips some. It is one *axis* of the states. A *grid* is the whole choice of states.
gap
    Between surveys it is a time, Δt. In a lattice it is a number of animals.
point, values
    The parameters in the coordinates of a search, and in their own units.

Read the parts in this order:

`likelihood`
    The likelihood of one model, and the distribution of the true numbers at the last survey.
`base`, `forecast`, `diagnostics`, `outliers`, `notes`
    What both kinds of fit offer: `risk`, `forecast`, `landscape`, `check` and `plot` are in `base`.
    `tiplab.dynamics` makes every forecast and risk.
`estimation`, `search`, `result`
    `fit`, its search for the maximum and the profiles, and the `Fit` that the user holds, with
    `compare_fits`. `derived` gives the interval for a risk, or for any other function of the model.
`standard`, `bayesian`, `comparison`
    `fit_counts` and its `CountsFit`, the priors and the posterior, and how they are printed.
`backtesting`
    `backtest`, a test of the forecast on counts that are held back.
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
