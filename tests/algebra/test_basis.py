import numpy as np
import pytest

from reach_sos.algebra.basis import Basis, Domain
from reach_sos.algebra.floats import FloatMap
from reach_sos.algebra.nodes import nodes_for


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_ball_basis_is_orthonormal(dimension):
    basis = Basis(Domain.BALL, dimension, 4)
    nodes = nodes_for(basis.of_degree(8))
    values = basis(nodes.points)
    gram = values.T * nodes.lebesgue @ values / Domain.BALL.volume(dimension)
    assert gram == pytest.approx(np.eye(len(basis)), abs=1e-10)


@pytest.mark.parametrize("domain", Domain)
def test_the_monomial_form_agrees_with_the_recurrence(domain):
    basis = Basis(domain, 2, 6)
    nodes = nodes_for(basis)
    values = FloatMap(basis.polynomials(), 2)(nodes.points)
    assert values == pytest.approx(basis(nodes.points), abs=1e-10)


@pytest.mark.parametrize("domain", Domain)
@pytest.mark.parametrize(("dimension", "degree"), [(1, 60), (2, 30), (7, 4)])
def test_nodes_are_well_conditioned(domain, dimension, degree):
    half = nodes_for(Basis(domain, dimension, degree)).half
    assert np.linalg.cond((half @ half.T) ** 2) < 1e6
