"""Tau-leaping: carry large patches over a whole step of time at once.

One step of length τ is symmetric in time (Strang splitting), so that its error falls as τ²:

1. The hazards act for τ/2.
2. Environmental noise multiplies each large count, for τ/2 (`noise`).
3. Each patch that is large enough draws the change from its own reactions (`reactions`). Where
   that simple leap would fail, as at a ceiling, a very busy patch goes in `pieces`.
4. Migrants between leaping patches are drawn, and moved if they find room (`migration`).
5. Every other patch is simulated exactly, with its arrivals from those that leap.
6. The changes of 3 are added, and the noise acts for its second τ/2.
7. The lowest total within the step is drawn from a Brownian `bridge` between its ends.
8. The hazards act for their second τ/2.

`step` has the loops, and `path` calls them in turn, for a *fine* and a *coarse* path of each run.
The two share their random numbers, and the coarse one has twice the step, so their difference
measures the step's error. The book's page on methods derives the formulas.

References
----------
Gillespie (2001), Approximate accelerated stochastic simulation of chemically reacting systems.
Anderson and Higham (2012), Multilevel Monte Carlo for continuous time Markov chains, with
applications in biochemical kinetics.
"""
