"""The members of a picos problem that have to know about structured constraints."""

import copy
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import picos
from picos.legacy import map_legacy_options
from picos.modeling import Footprint, Strategy
from SumOfSquares import SOSProblem

from ..support.errors import InputError
from ..support.files import atomic_path
from . import routes, solving
from .affine import Variable
from .constraints import Structured
from .copies import copied, relaxed
from .options import NATIVE, extend, for_picos
from .squares import Layout


class StructuredProblem(SOSProblem):
    """An `SOSProblem` that can hold, solve, copy and export `Structured` constraints."""

    _given_strategy: Strategy | None = None
    _layouts: tuple[Layout, ...] = ()

    def __init__(
        self,
        name: str | None = None,
        *,
        copyOptions: picos.Options | None = None,
        useOptions: picos.Options | None = None,
        **options: Any,
    ) -> None:
        super().__init__(name, copyOptions=copyOptions, useOptions=useOptions)
        extend(self.options)
        self.options.update(**map_legacy_options(options))

    def solve(self, *, progress: solving.Watch | None = None, **options: Any) -> Any:
        """Solve the problem and set the values and duals. Every result is numerical.

        The native solver runs if the objective is affine and the constraints are linear ones,
        matrix inequalities, sums of squares, memberships or measures. Anything else goes to a
        picos solver. With a sum of squares, a membership or a measure, `status` comes from tests
        of the answer: "optimal", "feasible" (with a warning), "infeasible", "unbounded" or
        "failed". A plain picos problem is left to picos, unless the solver is "native".

        Args:
            progress: Called with the residuals and gap of each iterate of the native solver.
            **options: Options of picos. `solver` names a picos solver, or is "native".

        Returns:
            A `picos.Solution`, whose `info` has the residuals and the gap.

        Raises:
            picos.SolutionFailure: There is no feasible point to give, unless `primals=None`.
        """
        solving.check_solver(options.get("solver"))
        chosen = self.options.updated(**map_legacy_options(options))
        native = chosen.solver == NATIVE and not chosen.ad_hoc_solver
        if native or self._is_structured:
            found = solving.solve(self, self._layouts, chosen, native, progress)
        elif self._layouts:
            has_strategy = self.strategy is not None and self.strategy is self._given_strategy
            found = solving.solve_stock(self, self._layouts, chosen, has_strategy, progress)
        else:
            found = solving.solve_plain(self, chosen)
        return found if picos.settings.RETURN_SOLUTION else None

    def copy(self) -> Self:
        """A copy with variables of its own, which `copy[symbol]` and `copy.variables` give."""
        return self._copy_on(lambda variable: variable.copy())

    def continuous_relaxation(self, copy_other_mutables: bool = True) -> Self:
        """As in picos: a copy with real variables in place of the integer ones."""
        return self._copy_on(lambda variable: relaxed(variable, copy_other_mutables))

    def prepared(self, steps: int | None = None, **options: Any) -> picos.Problem:
        """As in picos, after writing the primitives out as stock constraints."""
        chosen = self.options.updated(**map_legacy_options(options))
        if steps == 0 or not self._is_structured:
            return super().prepared(steps, **for_picos(chosen)["*"])
        lowered = routes.lower(self, for_picos(chosen)).problem
        # picos leaves these off a problem that it did not have to change.
        lowered.prepared_strategy, lowered.prepared_steps = Strategy.from_problem(lowered), 1
        return lowered.prepared(steps)

    def write_to_file(self, filename: str | os.PathLike[str], writer: str = "picos") -> None:
        """Export the problem. The suffix `.dat-s`, the default, gives the SDPA format.

        That format always minimises and has no constant term: the optimum of the file is the
        objective without its constant, negated if it was to be maximised.
        """
        path = Path(filename)
        if path.suffix not in (".dat-s", ".cbf", ".lp", ".mps", ".opf", ".ptf"):
            path = path.with_name(f"{path.name}.dat-s")
        if self._is_structured and writer == "picos" and path.suffix != ".dat-s":
            raise InputError(f"picos can't write memberships or measures as {path}: use .dat-s")
        with atomic_path(path) as scratch:
            super().write_to_file(str(scratch), writer)
            # The header names the file that was written.
            scratch.write_bytes(
                scratch.read_bytes().replace(os.fsencode(scratch), os.fsencode(path.name))
            )

    @property
    def options(self) -> picos.Options:
        """As in picos. `solver` may also be "native", and `timelimit` a fraction."""
        return super().options

    @options.setter
    def options(self, options: picos.Options) -> None:
        SOSProblem.options.fset(self, options)
        extend(options)

    @property
    def strategy(self) -> Strategy | None:
        """As in picos. A problem with primitives has none, and can't be given one."""
        return None if self._is_structured else super().strategy

    @strategy.setter
    def strategy(self, strategy: Strategy) -> None:
        if self._is_structured:
            raise InputError(
                "a picos strategy can't solve memberships or measures: "
                "choose a solver with solve(solver=...), or give conic_form a strategy"
            )
        SOSProblem.strategy.fset(self, strategy)
        self._given_strategy = strategy

    @strategy.deleter
    def strategy(self) -> None:
        SOSProblem.strategy.fdel(self)

    @property
    def footprint(self) -> Footprint:
        """As in picos, after writing the primitives out as stock constraints."""
        options = for_picos(self.options)
        if self._is_structured:
            return routes.lower(self, options).problem.footprint
        plain = copy.copy(self)
        plain._options = options
        return Footprint.from_problem(plain)

    @property
    def type(self) -> str:
        """As in picos, with each primitive counted as a linear matrix inequality."""
        if not self._is_structured:
            return super().type
        outline = picos.Problem()
        outline.objective = self.objective
        outline += [c for c in self.constraints.values() if not isinstance(c, Structured)]
        outline += [v[0].real >> 0 for v in (picos.Constant(1), *self.variables.values())]
        return outline.type

    @property
    def _is_structured(self) -> bool:
        return any(isinstance(constraint, Structured) for constraint in self.constraints.values())

    def _copy_on(self, replacement: Callable[[Variable], Variable]) -> Self:
        olds = dict.fromkeys([*self.variables.values(), *self._sym_var_map.values()])
        variables = {old: replacement(old) for old in olds}
        twin = object.__new__(self.__class__)
        twin.__dict__ = vars(self) | vars(copied(self, variables))
        twin._sym_var_map = {symbol: variables[old] for symbol, old in self._sym_var_map.items()}
        return twin
