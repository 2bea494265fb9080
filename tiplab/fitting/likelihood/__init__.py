"""The likelihood of counts under one model, by the forward algorithm of a hidden Markov model.

Read the modules in this order.

The hidden Markov model
    `surveys` lays the counts out in rows. `observation` is the chance of a count given the true
    number, and `first_number` is the prior for that number at the start of a series. Between
    surveys the numbers follow the master equation (`tiplab.dynamics.transitions`).
One pass over the surveys
    `forward` is the algorithm, `schedule` is the order in which it takes the rows, and `kalman` is
    its update in the normal approximation. `filter` holds `Likelihood`, which puts these together
    on a given `Grid` of states.
The choice of that grid
    `choice` decides between following every count, under the caps that `caps` finds, and the
    lattices and normal approximations of `coarse`. Each of those two measures its own error.
The results
    `value` is `log_likelihood`. `distributions` gives those of the present number, and of each
    count given the earlier ones.
"""
