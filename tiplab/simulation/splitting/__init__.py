"""Risks and passage times too rare to simulate, by splitting with a weighted ensemble.

Runs that are getting near the target are copied, and runs that are not are merged. Each carries a
weight that keeps the answer unbiased. An answer is found in four stages:

1. Small chains, solved exactly, give each state a *level*: a guess at the log of its chance of
   arriving. That function is the *coordinate*, which the field also calls the importance function.
   It is 0 at the target, and the *depth* is how far below 0 a run begins.
2. A *pilot* tries a few coordinates, and keeps the best.
3. A *replicate* takes some weighted runs, its *walkers*, through short steps of time. Before each
   step they are resampled by level. The weight that arrives estimates the chance.
4. Independent replicates give the mean and its interval.

Times are measured in *turnovers*, in one of which as many animals are lost as there are. The files,
in the order in which an answer passes through:

==============  =================================================================================
`risk`          `rare_risk`: the chance of falling below a threshold by given times
`passage`       `rare_mfpt`: the mean time to a target, from the steady flux into it
`gates`         the states by which a target can be entered
`chains`        a group of patches reduced to one count, and its chance of being at a gate
`coordinate`    those chances multiplied into a level, which says how near a run is
`pilot`         the coordinates worth trying, and short trials that choose one and set its scale
`rare_events`   the reactions, links and switches that no walker would meet unless forced
`walkers`       one replicate: simulate a step, resample, and repeat
`resampling`    which runs to copy and which to merge, and the forcing of rare events
`replicates`    independent replicates pooled into an interval, until it is narrow enough
`traps`         the check that a mean time does not rest on states that the walkers never settled in
==============  =================================================================================

References
----------
Huber and Kim (1996), Weighted-ensemble Brownian dynamics simulations for protein association
reactions. Biophysical Journal 70, 97–110.
Zhang, Jasnow and Zuckerman (2010), The "weighted ensemble" path sampling method is statistically
exact for a broad class of stochastic processes and binning procedures. J. Chem. Phys. 132, 054107.
"""

from tiplab.simulation.splitting.passage import RareTime, rare_mfpt
from tiplab.simulation.splitting.risk import RareRisk, rare_risk

__all__ = ["RareRisk", "RareTime", "rare_mfpt", "rare_risk"]
