"""The sampled module against exact algebra: what it takes for a member must be one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reach_sos.algebra.basis import Basis, Domain
from reach_sos.algebra.conditions import Condition, Relation
from reach_sos.algebra.exact import ring
from reach_sos.algebra.floats import FloatMap
from reach_sos.algebra.nodes import nodes_for
from reach_sos.certificates.generators import Generators, all_pairs, odd_pairs
from reach_sos.certificates.module import SampledModule
from reach_sos.certificates.refit import RefittedModule
from reach_sos.certificates.sparsity import newton_cut

x, y = ring(2).gens()
CONDITIONS = {
    "disc": Condition(3 - 3 * x**2 - 3 * y**2),
    "right": Condition(x),
    "cubic": Condition(y**3 + 1),
    "curve": Condition(5 * (y - x**2), Relation.ZERO),
    "nothing": Condition(0 * x),
}
FRESH = np.random.default_rng(1).uniform(-1, 1, (50, 2))


def sampled(generators, **options):
    return SampledModule(generators, nodes_for(Basis(Domain.CUBE, 2, generators.degree)), **options)


def at(poly, points):
    return FloatMap([poly], 2)(points)[:, 0]


def test_products_are_generators_as_far_as_they_fit():
    alone = [(), ("disc",), ("right",), ("cubic",)]
    full = Generators(CONDITIONS, 2, 4, all_pairs(CONDITIONS))
    assert full.squared == [*alone, ("disc", "right"), ("right", "cubic")]
    assert full.equalities == ["curve"] and odd_pairs(CONDITIONS) == (("right", "cubic"),)
    merged = Generators(CONDITIONS, 2, 2, (("right", "right"),), frozenset({"right"}))
    assert merged.squared == [(), ("disc",), ("right", "right")]


@pytest.mark.parametrize("degree", [2, 4, 8])
def test_the_size_that_is_estimated_is_the_size_that_is_built(degree):
    conditions = {name: c for name, c in CONDITIONS.items() if not c.is_equality}
    generators = Generators(conditions, 2, degree, all_pairs(conditions))
    shape, terms = generators.shape(0), sampled(generators).cone.multipliers
    assert [term.basis.shape for term in terms] == [(shape.nodes, k) for k in shape.gram_orders]


@given(
    st.sets(st.sampled_from(sorted(CONDITIONS))),
    st.sampled_from([4, 6]),
    st.booleans(),
    st.integers(0, 99),
)
def test_a_members_terms_sum_to_it_away_from_the_nodes(chosen, degree, refitted, seed):
    conditions, rng = (
        {name: CONDITIONS[name] for name in sorted(chosen)},
        np.random.default_rng(seed),
    )
    generators = Generators(conditions, 2, degree, all_pairs(conditions))
    first = sampled(generators)
    module, nodes = RefittedModule(first, first.nodes) if refitted else first, first.nodes
    factors = [rng.standard_normal((term.basis.shape[1], 2)) for term in module.cone.multipliers]
    values = module.cone.squares(factors)
    if "curve" in chosen:
        values = values + nodes.weights * at((x * y - 2) * conditions["curve"].poly, nodes.points)
    assert module.cone.mismatch(values, factors) < 1e-9

    def value(polynomial, room):
        return (
            at(polynomial, FRESH) if refitted else nodes.basis.of_degree(room)(FRESH) @ polynomial
        )

    found, total = module.decompose(values, factors), 0
    for g, roots in found.squares.items():
        squares = (value(r, generators.room(g) // 2) ** 2 for r in (roots if refitted else roots.T))
        total += sum(squares) * at(generators.polynomial(g), FRESH)
    for h, free in found.free.items():
        total += value(free, generators.room((h,))) * at(conditions[h].poly, FRESH)
    member = nodes.basis(FRESH) @ np.linalg.solve(nodes.basis(nodes.points), values / nodes.weights)
    assert total == pytest.approx(member, abs=1e-7 * np.abs(member).max())


def test_the_squares_of_motzkins_support_have_four_monomials():
    support = {(4, 2), (2, 4), (2, 2), (0, 0)}
    assert sorted(newton_cut(support, 2, 3)) == [(0, 0), (1, 1), (1, 2), (2, 1)]
    module = sampled(Generators({}, 2, 6), support=support)
    weighted = [module.nodes.weights * at(p, module.nodes.points) for p in (x**3 * y**3, x**6)]
    inside, outside = (np.abs(module.outside @ values).max() for values in weighted)
    assert inside < 1e-12 and outside > 1e-3
