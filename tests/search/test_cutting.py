"""Series that are cut to a low degree stay within their remainders."""

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from reach_sos.algebra.basis import Basis, Domain, exponents
from reach_sos.algebra.conditions import Condition, Relation
from reach_sos.algebra.exact import ring
from reach_sos.algebra.floats import FloatMap
from reach_sos.search.evidence.cutting import Composite, cut_conditions


def drawn(rng, dimension, degree):
    powers = map(tuple, exponents(dimension, degree).tolist())
    return ring(dimension).from_dict({e: fmpq(int(rng.integers(-9, 10)), 30) for e in powers})


@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([2, 4, 6]))
def test_a_composite_is_within_its_remainder(seed, dimension, degree):
    rng, basis = np.random.default_rng(seed), Basis(Domain.CUBE, 2, 3)
    inner = [drawn(rng, dimension, 2) for _ in range(2)]
    points = rng.uniform(-1.2, 1.2, (200, dimension)).clip(-1, 1)
    composite, true = Composite(basis, inner), basis(FloatMap(inner, dimension)(points))
    errors = np.abs(composite.values(Basis(Domain.CUBE, dimension, degree), points) - true)
    assert (errors <= composite.remainders(degree) + 1e-10).all()
    assert degree < 6 or composite.remainders(degree) == pytest.approx(0, abs=1e-10)


def test_only_inequalities_of_high_degree_that_hardly_change_are_cut():
    (z,) = ring(1).gens()
    given = {
        "flat": Condition(z + z**5 / 1000),
        "bent": Condition(z + z**5),
        "low": Condition(z + z**3 / 1000),
        "equality": Condition(z + z**5 / 1000, Relation.ZERO),
    }
    assert list(cut_conditions(given)) == ["flat cut 2", "bent", "low", "equality"]
