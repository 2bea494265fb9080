"""Stochastic simulation of a model of any size, many runs at a time.

A *run* is one random history of a model. There are three ways from runs to an answer:

- `simulate` and `first_passage` simulate exactly, event by event, by Gillespie's stochastic
  simulation algorithm, and look at the states in Python a few events at a time.
- A risk or a ranking is a mean over an *ensemble*. Its scenarios share their random numbers, so
  their differences are sharp. If events are too many, large patches *leap* over whole steps of
  time (tau-leaping). Each run then has a fine and a coarse path, whose difference is added to the
  interval as the step's error.
- A rare event is found by *splitting*, which copies and weights the runs that come near it.

Some words keep one sense throughout:

stream, key, stretch
    A *stream* is a sequence of random numbers. A run's *key* gives it a fresh one for each patch
    in each *stretch* of time, so that scenarios which drift apart soon share their numbers again.
hazard
    A catastrophe or an environment. Noise is apart, as two more reactions of each patch.
weather
    What drives the environmental noise. Its shared part moves all correlated patches at once.
cap, ceiling
    No count passes the *cap*. Births stop at the *ceiling*, but migrants may still arrive.
watch
    The conditions at which compiled code stops a run.

From the questions down to the loops:

``sampling``
    `simulate` and `first_passage`. The first takes ``snapshots``, or hands over to ``long_runs``.
``ensemble``
    Paired runs of several scenarios, for risks and rankings. It uses ``workload``, ``planning``
    and ``threads``, and returns ``outcomes`` with their ``intervals``.
``splitting``
    Collapses too rare for plain runs to meet.
``tau_leaping``
    Steps of time for large patches.
``driver``
    The exact `Simulator`, whose `advance` runs a model for a span. All the above are loops over it.
    The states that it advances are ``runs``.
``next_reaction``, ``rejection``
    Its two compiled loops. The first serves runs that are paired, leap, have forced hazards, or
    are seen event by event, as in `simulate` and `first_passage`. The second is faster, and serves
    the rest. What an event does is in ``events`` and ``correlated``.
``arrays``, ``rates``, ``streams``
    The model as compiled code reads it, and its random numbers.
``arguments``, ``correlated_limits``
    What is refused.

The book's page on methods gives the mathematics.
"""

from tiplab.simulation.arguments import EventLimitError
from tiplab.simulation.sampling import first_passage, simulate
from tiplab.simulation.splitting import rare_mfpt

__all__ = ["EventLimitError", "first_passage", "rare_mfpt", "simulate"]
