"""A picos problem that also has polynomial unknowns, memberships and measures."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

import picos
import sympy as sp
from SumOfSquares import Basis

from ..algebra.assumptions import assumed
from ..algebra.exact import whole_number
from ..algebra.sets import geometry_of
from ..support.errors import InputError
from . import stock
from .affine import Affine
from .base import StructuredProblem
from .constraints import MomentConstraint, Support
from .equality import PolynomialEquality
from .matrices import is_matrix, square_rows
from .measure import Measure, MeasureRelation, measure_of
from .membership import Membership
from .module import QuadraticModule
from .polynomial import Polynomial, PolynomialRelation, as_polynomial
from .spans import spans_in
from .squares import Layout
from .summands import Summand
from .symbolic import monomials_of, set_of

_MAX_COEFFICIENTS = 10**6


class MomentSOSProblem(StructuredProblem):
    """A `SumOfSquares.SOSProblem`, and so a `picos.Problem`, with moment-SOS primitives.

    What those two classes offer mixes with what this one adds; the manual's page "As a picos
    problem" goes through it member by member. It takes the arguments of `picos.Problem`.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._slack_count = self._link_count = 0
        self._indeterminates = frozenset[sp.Symbol]()

    def add_polynomial(
        self, name: str, region: Any, degree: int, *, monomials: Any = None
    ) -> Polynomial:
        """An unknown polynomial.

        Args:
            name: The name of the picos variable that holds its coefficients.
            region: The set on which it will be used, or a list of sympy symbols. This chooses a
                well-conditioned basis, and constrains nothing.
            degree: Its largest degree.
            monomials: The only ones that it may have. The variable then holds their coefficients,
                in this order.
        """
        home, degree = set_of(region), whole_number(degree, f"the degree of {name}")
        self._indeterminates = self._indeterminates.union(home.variables)
        if monomials is not None:
            chosen = monomials_of(monomials, home.variables, degree, name)
            whole = Affine.of(picos.RealVariable(self._free(name), len(chosen)))
            terms = (Summand(monomial, whole.taken([k])) for k, monomial in enumerate(chosen))
            return Polynomial(name, terms, spans_in(home, shifted=False), self.sym_to_var)
        if (
            degree > _MAX_COEFFICIENTS
            or geometry_of(home).basis(degree).__len__() > _MAX_COEFFICIENTS
        ):
            raise InputError(f"{name} would have over {_MAX_COEFFICIENTS:,} coefficients")
        variable = picos.RealVariable(self._free(name), len(geometry_of(home).basis(degree)))
        return Polynomial._on(name, home, degree, Affine.of(variable), self.sym_to_var)

    def add_membership(self, polynomial: Any, module: QuadraticModule) -> Membership:
        """Require `polynomial` to lie in `module`, which makes it nonnegative on the module's set.

        Args:
            polynomial: A sympy expression, a `Polynomial`, or a sum of both. Each symbol that is
                not a variable of the set is a scalar unknown, `problem[symbol]`. Unknowns must
                enter linearly. A symmetric matrix of those, as a list of rows or a sympy Matrix,
                is made positive semidefinite on the set.
            module: A `QuadraticModule`.

        Returns:
            The constraint. After a solve it has `multipliers`, and its `dual` is a measure.
        """
        if not isinstance(module, QuadraticModule):
            raise InputError(f"expected a QuadraticModule(set, degree), not {module!r}")
        member = square_rows(polynomial) if is_matrix(polynomial) else as_polynomial(polynomial)
        self._link_count += module.sparse
        membership = Membership(member, module, self.sym_to_var, f"_link{self._link_count}")
        _warn_of_assumptions(chain(*membership._rows), module.region.variables, stacklevel=3)
        return self.add_constraint(membership)

    def add_measure(
        self, name: str, region: Any, degree: int, *, products: bool = False, pushed_by: Any = None
    ) -> Measure:
        """An unknown nonnegative measure on a set, relaxed to its moments up to `degree`.

        Its moment matrix and the localizing matrices of the set's inequalities are semidefinite,
        and it integrates the multiples of the set's equalities to zero.

        Args:
            name: The name of the picos variable that holds it.
            region: A set, or a list of sympy symbols for the whole space.
            degree: An even number.
            products: Whether the products of two inequalities have localizing matrices too.
            pushed_by: A map in the set's variables that the measure will be pushed forward by.
                It changes no constraint, but keeps high degrees accurate if the map leaves the set.
        """
        module = QuadraticModule(region, degree, products=products)
        support = Support(self._free(name), module, pushed_by)
        return measure_of(self.add_constraint(support).base)

    def add_moment_constraint(self, comparison: Any, degree: int | None = None) -> MomentConstraint:
        """Require `mu == nu`, or the domination `mu <= nu`, through the moments up to a degree.

        Args:
            comparison: Two measures joined by `==`, `<=` or `>=`.
            degree: By default the least degree of the unknown measures that are not also pushed
                forward in it. If there is no such measure, the highest degree that all have.

        Returns:
            The constraint. After a solve its `dual` is a polynomial.
        """
        if not isinstance(comparison, MeasureRelation):
            raise InputError(f"expected measures joined by ==, <= or >=, not {comparison!r}")
        return self.add_constraint(self._moment_constraint(comparison, degree))

    def add_constraint(self, constraint: Any, key: Any = None) -> Any:
        """As in picos. It also takes `v == p` for polynomials, and comparisons of measures.

        In `v == p`, the variables are those given to `add_polynomial`. Other symbols are unknowns.
        """
        if isinstance(constraint, MeasureRelation):
            return self.add_moment_constraint(constraint)
        return super().add_constraint(self._converted(constraint), key)

    def require(self, *constraints: Any, ret: bool = False) -> Any:
        """As in picos, where `problem += constraint` calls it. It also takes our relations."""
        listed = (
            list(map(self._converted, c)) if isinstance(c, Iterable) else self._converted(c)
            for c in constraints
        )
        return super().require(*listed, ret=ret)

    def add_sos_constraint(
        self, expr: Any, variables: Any, name: str = "", sparse: bool = False
    ) -> Any:
        """As in SumOfSquares, which takes a sympy expression."""
        if isinstance(expr, Polynomial):
            raise InputError(
                f"add_sos_constraint takes a sympy expression, not the polynomial {expr}: "
                "use add_membership(p, QuadraticModule(variables, degree))"
            )
        variables, before = list(variables), len(self.constraints)
        if (given := stock.expanded(expr, variables)) is None:
            handle = super().add_sos_constraint(expr, variables, name, sparse)
        else:
            self._sos_const_count += 1
            handle = stock.add_squares(self, given, name or f"_Q{self._sos_const_count}", sparse)
        *equalities, inequality = list(self.constraints)[before:]
        ids = [*equalities[: len(handle.basis.sos_sym_entries)], inequality]
        layout = Layout.of(handle.basis, handle.symbols, ids)
        self._layouts += (replace(layout, exact=given.exact) if given else layout,)
        return handle

    def get_pexpect(self, variables: Any, deg: int, hom: bool = False, name: str = "") -> Any:
        """As in SumOfSquares."""
        ordered = sorted(variables, key=str)
        expectation = super().get_pexpect(ordered, deg, hom, name)
        basis = Basis.from_degree(len(ordered), deg // 2)
        self._layouts += (Layout.of(basis, ordered, list(self.constraints)[-1:]),)
        return expectation

    def _converted(self, item: Any) -> Any:
        """A relation between measures or polynomials, as a constraint."""
        if isinstance(item, MeasureRelation):
            return self._moment_constraint(item)
        if isinstance(item, bool):
            raise InputError(
                f"expected a constraint, not {item}: a polynomial takes == with a scalar"
            )
        if not isinstance(item, PolynomialRelation):
            return item
        left, right = item.left, as_polynomial(item.right)
        difference = left - right
        free = self._indeterminates.difference(self._sym_var_map)
        variables = [*difference.variables, *(x for x in difference._symbols() if x in free)]
        equality = PolynomialEquality(left, right, variables, self.sym_to_var)
        _warn_of_assumptions([difference], variables, stacklevel=4)
        return equality

    def _moment_constraint(
        self, comparison: MeasureRelation, degree: Any = None
    ) -> MomentConstraint:
        self._slack_count += 1
        return MomentConstraint(comparison, degree, f"_slack{self._slack_count}")

    def _free(self, name: Any) -> str:
        if not isinstance(name, str) or not name:
            raise InputError(f"the name must be a string, not {name!r}")
        if name in self.mutables:
            raise InputError(f"the problem already has an unknown named {name}")
        return name


def _warn_of_assumptions(
    polynomials: Iterable[Polynomial], variables: Iterable[sp.Symbol], stacklevel: int
) -> None:
    symbols = {symbol for polynomial in polynomials for symbol in polynomial._symbols()}
    for symbol in assumed(sorted(symbols.difference(variables), key=str)):
        warnings.warn(
            f"the unknown {symbol} may be any real number, whatever sympy assumes of it: "
            f"use a plain sympy.Symbol, and state its range as a bound on problem[{symbol}]",
            stacklevel=stacklevel,
        )
