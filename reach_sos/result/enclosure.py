"""The answer: a checked enclosure, with what simulation adds to it."""

import html
import math
import numbers
import os
import stat
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..algebra.exact import dyadic
from ..algebra.floats import as_points
from ..algebra.sets import Box, Ellipsoid, geometry_of
from ..proof.archive import MAX_BYTES
from ..proof.checker import check
from ..proof.counterexample import confirm
from ..proof.model import Claim, Counterexample, Proof, Safety
from ..support.arrays import Array, Mask
from ..support.errors import InputError, InvalidProof
from ..support.files import atomic_path, user_path
from ..systems.simulation import Orbit
from ..systems.system import System, require_system, with_state
from . import report
from .containment import enclosed
from .report import Findings
from .volume import SAMPLES, Volume, plain, volume_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOAT_MAX = dyadic(1e308)


@dataclass(frozen=True, eq=False, repr=False)
class Enclosure:
    """A set that holds the reachable set, as far as `claim` says.

    `reach` and `load_enclosure` make these, from a proof that the checker accepted. With the
    claim "none" nothing is excluded: the set is the whole space.

    Attributes:
        system: The system, with the state set that `reach` chose if it had none.
    """

    system: System
    _proof: Proof | None
    _data: bytes
    _findings: Findings = field(default_factory=Findings)

    def __reduce__(self) -> tuple[Any, ...]:
        return Enclosure, (self.system, self._proof, self._data, self._findings)

    @property
    def claim(self) -> Claim:
        """One of "all_time", "while_inside" and "none"."""
        return self._proof.claim if self._proof else Claim.NONE

    @property
    def safety(self) -> Safety | None:
        """One of "safe", "safe_while_inside", "unsafe" and "unknown"; None with no unsafe set."""
        if self.counterexample:
            return Safety.UNSAFE
        if self._proof:
            return self._proof.safety
        return Safety.UNKNOWN if self.system.unsafe else None

    @property
    def counterexample(self) -> Counterexample | None:
        """An exact start, with modes and disturbances, confirmed to reach an unsafe set."""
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
        """The proved (lo, hi) of each variable, as an (n, 2) array rounded outwards."""
        if not (self._proof and self._proof.bounds):
            return None
        exact = np.array(self._proof.bounds, dtype=object).clip(-_FLOAT_MAX, _FLOAT_MAX)
        floats = exact.astype(float)
        inward = (np.vectorize(dyadic, otypes=[object])(floats) - exact) * [1, -1] > 0
        return np.where(inward, np.nextafter(floats, [-np.inf, np.inf]), floats)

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

    def contains(self, points: Any) -> Mask:
        """Which rows of an (N, n) array are in the set. Within rounding of its edge, True."""
        array = as_points(points, self.system.dimension)
        return enclosed(self._proof, array) if self._proof else np.ones(len(array), dtype=bool)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the proof file, atomically: the very bytes that the checker accepted."""
        if not self._proof:
            raise InputError(f"there is no proof to save: {self.reason}")
        with atomic_path(path) as scratch:
            scratch.write_bytes(self._data)

    def plot(
        self, ax: "Axes | None" = None, *, variables: Any = None, at: Any = None, **options: Any
    ) -> "Axes":
        """Draw the set in grey under simulated orbits, and return the axes.

        Args:
            ax: Where to draw; by default, on a new figure.
            variables: One to three variables to show. The others are projected out.
            at: A dict of values for the other variables, for a slice in place of a projection.
            **options: Those of `reach_sos.plot.plot_set`, such as `title`, `window` or `steps`.
        """
        from ..plot import plot_set

        verdict = f"proved {self.claim}" if self._proof else "no enclosure"
        verdict += f"; safety: {self.safety}" if self.safety else ""
        window, bounds = None, self.bounds
        if bounds is not None:
            state = self.system.state
            limits = np.array(geometry_of(state).hull, dtype=float) if state else bounds
            window = np.array(
                [np.minimum(bounds, limits)[:, 0], np.maximum(bounds, limits)[:, 1]]
            ).T
            widths = np.ptp(bounds, axis=1)
            if (widths > 0).all() and (widths < 0.4 * np.ptp(window, axis=1)).all():
                window = bounds + np.outer(widths, [-0.1, 0.1])
        defaults = {
            "title": f"{self.system.name}: {verdict}",
            "window": window,
            "samples": self._volume.points if self._volume else None,
            "while_inside": self.claim is not Claim.ALL_TIME and self.system.state is not None,
        }
        chosen = {**defaults, **options, "ax": ax, "variables": variables, "at": at}
        return plot_set(self.system, self.contains, **chosen)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, for JSON."""
        chosen = self.system.state if self._findings.chose_state else None
        return {
            **verdict_of(self),
            "volume": self.volume,
            "volume_error": self.volume_error,
            "simulated_volume": self.simulated_volume,
            "fraction": self.fraction,
            "chosen_state": chosen and np.array(geometry_of(chosen).hull, dtype=float).tolist(),
            "escape": self.escape and self.escape.to_dict(),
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
        if self._proof:
            yield from report.bound_rows(self._proof, self._findings.simulated_bounds)
        if self._proof and self._volume:
            yield from report.estimate_rows(self._proof, self._volume, self._findings)
        yield from report.closing_rows(self._findings)

    def __str__(self) -> str:
        return "\n".join(report_lines(self))

    def __repr__(self) -> str:
        safety = f", {self.safety}" if self.safety else ""
        return f"<Enclosure of {self.system.name!r}: {self.claim}{safety}>"

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left">'
        rows = (f"<tr><th>{a}</th>{cell}{html.escape(b)}</td></tr>" for a, b in self._rows())
        return f"<table>{''.join(rows)}</table>"


def proved(data: bytes, system: System, findings: Findings) -> Enclosure:
    """The enclosure in the bytes of a proof about `system`. Else InvalidProof."""
    proof = check(data, system=system)
    whole = with_state(system, system.state or proof.system.state)
    return Enclosure(whole, proof, data, findings)


def unproved(system: System, findings: Findings) -> Enclosure:
    """The answer without an enclosure. InvalidProof unless its counterexample, if any, holds."""
    if findings.counterexample:
        confirm(system, findings.counterexample)
    return Enclosure(system, None, b"", findings)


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
    bounds, counterexample = enclosure.bounds, enclosure.counterexample
    return {
        "claim": enclosure.claim.value,
        "safety": enclosure.safety and enclosure.safety.value,
        "bounds": None if bounds is None else bounds.tolist(),
        "counterexample": counterexample and counterexample.to_dict(),
        **premise_of(enclosure),
    }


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
    return Enclosure(proof.system, proof, data)
