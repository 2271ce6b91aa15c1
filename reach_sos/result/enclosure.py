"""The answer: a checked enclosure, with what simulation adds to it."""

import html
import math
import numbers
import os
import stat
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ..algebra.exact import whole_number
from ..algebra.floats import as_points
from ..algebra.sets import Box, Ellipsoid, geometry_of
from ..proof.archive import MAX_BYTES, encode
from ..proof.checker import check
from ..proof.counterexample import confirm
from ..proof.model import Claim, Counterexample, Proof, Safety
from ..support.arrays import Array, Mask
from ..support.errors import InputError, InvalidProof
from ..support.files import atomic_path, user_path
from ..systems.simulation import Orbit
from ..systems.system import System, require_system, with_state
from . import estimates, report
from .bounds import bounds_by_step, rounded_outwards
from .containment import enclosed, enclosed_at
from .relations import as_boolean
from .report import Findings
from .rows import FEW
from .volume import SAMPLES, Volume, plain, volume_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Enclosure:
    """A set that holds the reachable set, as far as `claim` says.

    `reach` and `load_enclosure` make these, from a proof that the checker accepted. With the
    claim "none" nothing is excluded: the set is the whole space.

    Attributes:
        system: The system, with the state set that `reach` chose, if it chose one.
    """

    system: System
    _proof: Proof | None
    _data: bytes
    _findings: Findings = field(default_factory=Findings)

    def __reduce__(self) -> tuple[Any, ...]:
        return Enclosure, (self.system, self._proof, self._data, self._findings)

    @property
    def claim(self) -> Claim:
        """One of "all_time", "until_horizon", "while_inside" and "none"."""
        return self._proof.claim if self._proof else Claim.NONE

    @property
    def safety(self) -> Safety | None:
        """One of "safe", "safe_until_horizon", "safe_while_inside", "unsafe" and "unknown".

        It is None with no unsafe set.
        """
        if self.counterexample:
            return Safety.UNSAFE
        if self._proof:
            return self._proof.safety
        return Safety.UNKNOWN if self.system.unsafe else None

    @property
    def counterexample(self) -> Counterexample | None:
        """An exact start, with all inputs and modes, confirmed to reach an unsafe set."""
        return self._proof.counterexample if self._proof else self._findings.counterexample

    @property
    def escape(self) -> Orbit | None:
        """A simulated orbit that leaves the state set, if one was seen."""
        return self._findings.escape

    @property
    def reason(self) -> str:
        """Why less was proved than was asked, and what to try. Empty if nothing is lacking."""
        return self._findings.reason

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the search short."""
        return self._findings.interrupted

    @property
    def bounds(self) -> Array | None:
        """The proved (lo, hi) of each variable, as an (n, 2) array.

        They are rounded outwards, so that both the floats and the decimals of their `repr` hold.
        """
        bounds = self._proof and self._proof.bounds
        return rounded_outwards(bounds) if bounds else None

    @cached_property
    def step_bounds(self) -> Array | None:
        """The proved (lo, hi) of each variable at each step, with shape (horizon + 1, n, 2).

        They are rounded outwards, and NaN at a step that no orbit reaches. The array is
        read-only. It is None without a horizon or without a proof.
        """
        if self._proof is None or self.system.horizon is None:
            return None
        found = bounds_by_step(self._proof)
        found.flags.writeable = False
        return found

    @property
    def simulated_bounds(self) -> Array | None:
        """The (lo, hi) that simulated orbits reached, as an (n, 2) array. It proves nothing.

        The true extremes lie between these and `bounds`. It is None for a loaded proof.
        """
        seen = self._findings.simulated_bounds
        return None if seen is None else seen.copy()

    @cached_property
    def _volume(self) -> Volume | None:
        return self._findings.volume or volume_of(self._proof, SAMPLES) if self._proof else None

    @property
    def volume(self) -> float | None:
        """A Monte Carlo estimate of the enclosure's volume. One too small for a float is 5e-324."""
        return plain(self._volume.log) if self._volume else None

    @property
    def volume_error(self) -> float | None:
        """The standard error of `volume`."""
        if (estimate := self._volume) is None:
            return None
        return estimate.error and plain(estimate.log + math.log(estimate.error))

    @property
    def fraction(self) -> float | None:
        """An estimate of the share of the state set that the enclosure fills."""
        state, estimate = self.system.state, self._volume
        return (
            plain(estimate.log_in_state - geometry_of(state).log_volume)
            if estimate and state
            else None
        )

    @property
    def simulated_volume(self) -> float | None:
        """An estimate of the true volume inside the state set, in up to three dimensions."""
        return self._findings.simulated_volume

    def contains(self, points: Any, step: int | None = None) -> Mask:
        """Which rows of an (N, n) array are in the set. Within rounding of its edge, True.

        With a `step`, the set is one that holds the states of that step. Without a horizon, the
        whole enclosure serves for every step.
        """
        array, step = as_points(points, self.system.dimension), self._step(step)
        if self._proof is None:
            return np.ones(len(array), dtype=bool)
        if step is None:
            return enclosed(self._proof, array)
        return enclosed_at(self._proof, array, step)

    def to_sympy(self, step: int | None = None) -> sp.Basic:
        """The set as a sympy Boolean in the system's variables, with exact numbers.

        `step` is as for `contains`. With the claim "none" the answer is `sympy.true`.

        Raises:
            InputError: If the steps of the proof have too many terms in all for sympy.
        """
        step = self._step(step)
        return as_boolean(self._proof, self.system.variables, step) if self._proof else sp.true

    def _step(self, step: int | None) -> int | None:
        """A user's step, or None where the whole enclosure is the answer."""
        if step is None:
            return None
        step, horizon = whole_number(step, "the step"), self.system.horizon
        if horizon is not None and step > horizon:
            raise InputError(f"step {step} is past the horizon, which is {horizon}")
        return None if horizon is None else step

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the proof file, atomically: the very bytes that the checker accepted.

        With the claim "none" and a counterexample, the file holds that alone.
        """
        if not self._data:
            raise InputError(f"there is no proof to save: {self.reason}")
        with atomic_path(path) as scratch:
            scratch.write_bytes(self._data)

    def plot(
        self, ax: "Axes | None" = None, *, variables: Any = None, at: Any = None, **options: Any
    ) -> "Axes":
        """Draw the set in grey under simulated orbits and any counterexample, and return the axes.

        Args:
            ax: Where to draw; by default, on a new figure.
            variables: One to three variables to show. The others are projected out.
            at: A dict of values for the other variables, for a slice in place of a projection.
            **options: Those of `reach_sos.plot.plot_set`, such as `title`, `window` or `steps`.
        """
        from .drawing import draw_set

        options = {"title": self._title, **options, "ax": ax, "variables": variables, "at": at}
        return draw_set(
            self.system, self._proof, self.counterexample, lambda: self._volume, options
        )

    def plot_steps(self, ax: Any = None, *, variables: Any = None, **options: Any) -> Any:
        """Draw each variable's proved band against the step, with simulated orbits.

        Without a horizon the band is the constant `bounds`.

        Args:
            ax: Axes for each variable, or one for them all. By default each variable gets a
                panel of a new figure, which belongs to pyplot if that has been imported.
            variables: The symbols, names or positions to show; by default all.
            **options: Those of `reach_sos.plot.plot_bands`, such as `title` or `steps`.

        Returns:
            `ax`, or by default an array of the new axes.
        """
        from .drawing import draw_steps

        bounds = self.bounds if self.step_bounds is None else self.step_bounds
        known = {"reached": self.simulated_bounds, "title": self._title}
        options = known | options | {"ax": ax, "variables": variables}
        return draw_steps(self.system, self.claim, bounds, self.counterexample, options)

    @property
    def _title(self) -> str:
        verdict = f"proved {self.claim}" if self._proof else "no enclosure"
        horizon, apart = self.system.horizon, "; "
        if horizon is not None:
            verdict, apart = f"{verdict} (step {horizon})", "\n"
        verdict += f"{apart}safety: {self.safety}" if self.safety else ""
        return f"{self.system.name}: {verdict}"

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, for JSON."""
        chosen = self.system.state if self._findings.chose_state else None
        return {
            **verdict_of(self),
            "simulated_bounds": _plain_bounds(self.simulated_bounds),
            "volume": self.volume,
            "volume_error": self.volume_error,
            "simulated_volume": self.simulated_volume,
            "fraction": self.fraction,
            "chosen_state": chosen and np.array(geometry_of(chosen).hull, dtype=float).tolist(),
            "escape": self.escape and self.escape.to_dict(),
            "undefined": self._findings.undefined and self._findings.undefined.to_dict(),
            "reason": self.reason or None,
            "seconds": self._findings.seconds,
        }

    @property
    def _state(self) -> Box | Ellipsoid | None:
        """The state set as the checker saw it."""
        return (self._proof.system if self._proof else self.system).state

    def _rows(self) -> Iterator[tuple[str, str]]:
        """The verdict comes before any work on the estimates."""
        yield from report.verdict_rows(self.system, self.claim, self.safety, self.counterexample)
        yield from report.state_rows(self._state, self.claim, self._findings)
        if proof := self._proof:
            yield from report.bound_rows(proof, self.step_bounds, self._findings)
            telling = self.system.dimension <= FEW or self.claim is Claim.WHILE_INSIDE
            if telling and self._volume:
                yield from estimates.volume_rows(proof, self._volume, self.simulated_volume)
            yield from estimates.size_rows(proof, self._findings.strategy)
        yield from report.closing_rows(self.system, self._findings)

    def __str__(self) -> str:
        return "\n".join(report_lines(self))

    def __repr__(self) -> str:
        safety = f", {self.safety}" if self.safety else ""
        return f"<Enclosure of {self.system.name!r}: {self.claim}{safety}>"

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left; white-space: pre-wrap; font-family: monospace">'
        rows = (f"<tr><th>{a}</th>{cell}{html.escape(b)}</td></tr>" for a, b in self._rows())
        return f"<table>{''.join(rows)}</table>"


def proved(
    data: bytes, system: System, findings: Findings, executor: Executor | None = None
) -> Enclosure:
    """The enclosure in the bytes of a proof about `system`. Else InvalidProof."""
    proof = check(data, executor, system=system)
    return _accepted(with_state(system, system.state or proof.system.state), proof, data, findings)


def unproved(system: System, findings: Findings) -> Enclosure:
    """The answer without an enclosure. InvalidProof unless its counterexample, if any, holds."""
    if orbit := findings.counterexample:
        alone = Proof(system, Claim.NONE, (), {}, {}, {}, counterexample=orbit)
        with suppress(InputError, InvalidProof):  # It may be past the limits of a proof file.
            return proved(encode(alone), system, findings)
        confirm(system, orbit)
    return Enclosure(system, None, b"", findings)


def _accepted(system: System, proof: Proof, data: bytes, findings: Findings) -> Enclosure:
    """Of a proof that claims no enclosure, only the counterexample was checked."""
    if proof.claim is Claim.NONE:
        return Enclosure(system, None, data, replace(findings, counterexample=proof.counterexample))
    return Enclosure(system, proof, data, findings)


def with_findings(enclosure: Enclosure, findings: Findings) -> Enclosure:
    """The same verdict with other estimates. The counterexample stays the confirmed one."""
    kept = replace(findings, counterexample=enclosure._findings.counterexample)
    return replace(enclosure, _findings=kept)


def proof_of(enclosure: Enclosure) -> Proof | None:
    return enclosure._proof


def proof_bytes(enclosure: Enclosure) -> bytes | None:
    """The proof file that the checker accepted."""
    return enclosure._data or None


def verdict_of(enclosure: Enclosure) -> dict[str, Any]:
    """The part of `to_dict` that the checker vouches for."""
    counterexample = enclosure.counterexample
    return {
        "claim": enclosure.claim.value,
        "safety": enclosure.safety and enclosure.safety.value,
        "horizon": enclosure.system.horizon,
        "bounds": _plain_bounds(enclosure.bounds),
        "step_bounds": _plain_bounds(enclosure.step_bounds),
        "counterexample": counterexample and counterexample.to_dict(),
        **premise_of(enclosure),
    }


def _plain_bounds(bounds: Array | None) -> Any:
    """Nested lists, with None for what JSON can't hold."""
    if bounds is None:
        return None
    entries = bounds.astype(object)
    entries[~np.isfinite(bounds)] = None
    return entries.tolist()


def premise_of(enclosure: Enclosure) -> dict[str, Any]:
    """The state set that the claim rests on, if it rests on one."""
    state = enclosure._state if enclosure.claim is Claim.WHILE_INSIDE else None
    return {"state": report.exact_state(state)} if state else {}


def report_lines(enclosure: Enclosure) -> Iterator[str]:
    """The lines of `str`, each as soon as it is known."""
    return (f"{label:<12} {text}" for label, text in enclosure._rows())


def load_enclosure(
    path: str | os.PathLike[str],
    system: System | None = None,
    *,
    executor: Executor | None = None,
    work_limit: float = 1,
) -> Enclosure:
    """Read a proof file and check it.

    Args:
        path: The file.
        system: If given, the proof must be about this system, however it is spelt.
        executor: Checks the obligations side by side.
        work_limit: A factor for the bound on the checker's work and memory; `math.inf` lifts it.

    Raises:
        InvalidProof: With the reason, unless all that the file claims is shown to hold.
    """
    if system is not None:
        require_system(system)
    if not (isinstance(work_limit, numbers.Real) and work_limit > 0):
        raise InputError(f"the work limit must be a positive number, not {work_limit!r}")
    try:
        status = (file := user_path(path)).stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: not a regular file")
        if status.st_size > MAX_BYTES:
            raise InvalidProof(f"the file is past the limit of {MAX_BYTES >> 20} MiB")
        data = file.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't read the proof: {error.strerror}") from None
    proof = check(data, executor, system=system, work_limit=float(work_limit))
    return _accepted(proof.system, proof, data, Findings())
