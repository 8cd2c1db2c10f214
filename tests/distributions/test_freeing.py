"""No cache keeps alive what the user has dropped."""

import gc
import weakref

import numpy as np
import pytest
from scipy import stats

from distributions import Empirical, GaussianCopula, Joint, Random

LAWS = {
    "table": lambda: Empirical(np.arange(12.0).reshape(6, 2)),
    "counts": lambda: stats.binom(4321, 0.37),
    "interpolated": lambda: stats.geninvgauss(1.37, 2.1),
    "dirichlet": lambda: stats.dirichlet([1.37, 2.1, 3.3]),
    "copula": lambda: GaussianCopula([stats.gamma(1.37), stats.poisson(2.1)], np.eye(2)),
    "modern": lambda: stats.Normal(mu=1.0, sigma=2.0),
}


def used(law):
    """References to the law and to what is made of it, once its quantiles are drawn, far into the tails."""
    joint = Joint([Random(law)])
    own = joint.sources[0].law
    own.from_unit(np.tile([1e-9, 0.5, 1 - 1e-9], (len(own.axes), 1)))
    # The standard normal and uniform axes hold nothing of the user's, and other laws may be using them.
    axes = [axis for axis in own.axes if not type(axis).__name__.startswith("Standard")]
    return [weakref.ref(thing) for thing in (law, own, joint, *axes)]


def alive(references):
    gc.collect()
    return [thing for reference in references if (thing := reference()) is not None]


@pytest.mark.parametrize("kind", LAWS)
def test_a_law_is_freed_with_its_tables(kind):
    references = used(LAWS[kind]())
    assert alive(references) == []


def test_a_class_of_the_users_is_freed():
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    references = [weakref.ref(Ramp), *used(Ramp(a=0, b=1)())]
    del Ramp
    assert alive(references) == []


def test_living_laws_of_one_shape_share_their_axis():
    joint = Joint([Random(stats.gamma(1.37, scale=scale)) for scale in (1, 2)])
    one, other = (source.law.axes[0] for source in joint.sources)
    assert one is other
