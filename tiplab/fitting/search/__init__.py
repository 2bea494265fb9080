"""The maximum of the likelihood, and the profile-likelihood intervals around it, for `fit`.

Read the modules in this order:

`parameters`
    The bounds of the search, and its coordinates.
`objective`
    The log-likelihood at a point of those coordinates.
`optimise`, `starts`
    A local maximum, and the highest of those that several starts lead to.
`profile`, `newton`
    Each parameter's interval, and the quick way to its ends when the peak is smooth.
`draws`
    Equally likely sets of parameters, from those profiles.

Three searches find the end of an interval, and each does what the others cannot. `newton` takes a
dozen evaluations, but needs a smooth peak. `profile.Trace` takes a hundred, and says why an end is
open or jumps. Both hold one coordinate, so for a risk, which is none, `fitting.derived` uses SLSQP.
"""
