"""Stochastic simulation of a model of any size, many runs at a time.

A *run* is one random history of a model. There are three ways from runs to an answer:

- `simulate` and `first_passage` draw every event, by Gillespie's stochastic simulation algorithm,
  and hand the states to Python a few events at a time.
- A risk or a ranking is a mean over an *ensemble*. Its scenarios share their random numbers, so
  their differences are sharp. If events are too many, large patches *leap* over whole steps of
  time (tau-leaping). Each run then has a fine and a coarse path, whose difference is added to the
  interval as the step's error.
- A rare event is found by *splitting*, which copies and weights the runs that come near it.

Some words keep one sense throughout:

follow
    To draw every event of a patch or a run, where the alternative is to leap.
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
    `simulate` and `first_passage`. They read every event through ``engine``, with ``targets``,
    or hand over to ``long_runs``.
``ensemble``
    Paired runs of several scenarios, for risks and rankings. It uses ``workload``, ``planning``
    and ``batches``, and returns ``outcomes`` with their ``intervals``.
``splitting``
    Collapses too rare for plain runs to meet.
``tau_leaping``
    Steps of time for large patches.
``ssa``
    The exact `Simulator`. Its state is in ``runs``, and what happens to that is in ``events`` and
    ``correlated``. ``threads`` lets several batches of runs go at once.
``arrays``, ``rates``, ``streams``
    The model as compiled code reads it, and its random numbers.

Three loops find the next event. They read the same rates and give the same law, and each stays for
something that the others lack:

=================  ================================================================================
``direct``         The plain one, to read first and to test against. It takes no hazards. `simulate`
                   and `first_passage` use it where they can, which keeps released seeds.
``next_reaction``  It has a stream for each patch, as paired runs and leaps need.
``rejection``      The fastest, whose cost for an event does not grow with the patches.
=================  ================================================================================

The book's page on methods gives the mathematics.
"""

from tiplab.simulation.arguments import EventLimitError
from tiplab.simulation.sampling import first_passage, simulate
from tiplab.simulation.splitting import rare_mfpt

__all__ = ["EventLimitError", "first_passage", "rare_mfpt", "simulate"]
