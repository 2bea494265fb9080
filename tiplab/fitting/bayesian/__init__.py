"""The posterior of the standard models, for `fit_counts`.

Read the modules in this order:

`candidates`
    The three models, and their priors.
`count_series`
    Their likelihood, on one lattice for all parameters, by `likelihood.forward`.
`importance`
    Importance sampling, which gives weighted draws from any posterior, and its evidence.
`posterior`
    The draws of each model, and the weights by which the models are averaged.
"""
