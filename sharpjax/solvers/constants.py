"""The constants of the two ShaRP solvers, which a stored prior holds in full."""

from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.fast import FastShaRP
from sharpjax.solvers.sharp import ShaRP


def in_full(prior: NetworkPrior) -> NetworkPrior:
    """The prior, with every constant that it leaves to the code among its own defaults.

    Once stored so, it gives the same images whatever becomes of the code's values. A setting that
    is None is switched off, and stays out.
    """
    fast, sharp = FastShaRP().tuned(prior), ShaRP().tuned(prior)
    for solver, part in ((fast, fast.schedule), (sharp, sharp.rule)):
        values = {name: value for name, value in vars(part).items() if value is not None}
        prior = prior.with_defaults(solver.name, values | solver.usual(prior))
    return prior
