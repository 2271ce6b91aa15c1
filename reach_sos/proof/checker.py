"""The checker: the one place where something becomes proved."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from itertools import islice

from ..support.errors import InvalidProof, OtherSystem, PastTheLimit
from ..support.jobs import serialised
from ..systems.file.comparison import same_system
from ..systems.system import System, with_state
from .allowance import Allowance, limited
from .archive import decode
from .counterexample import confirm
from .evidence import discharge, discharge_by_halving
from .model import Claim, Proof
from .obligations import all_hull_obligations, source_obligations, sources, start_obligations
from .runs import check_bounds, check_run, runs_with_starts
from .safe_bounds import trimmed
from .stepping import Stepper

_SHARES = 8
"""An executor gets the runs and sources in this many tasks, however many workers it has."""
_ROUNDED = "the proof took a rounded rotation for an exact one, so run reach again"


def check(
    data: bytes,
    executor: Executor | None = None,
    *,
    system: System | None = None,
    work_limit: float = math.inf,
) -> Proof:
    """The proof in the bytes of a proof file, if all that it claims holds. Else InvalidProof.

    With `system`, it must hold of that system. `work_limit` is a factor for `Allowance`.
    The bounds that are returned also use what safety shows.
    """
    with limited(work_limit) as allowance:
        proof = decode(data)
        wanted = proof if system is None else _about(system, proof)
        try:
            _establish(wanted, executor, allowance)
        except InvalidProof as error:
            if wanted is proof or isinstance(error, PastTheLimit):
                raise
            raise InvalidProof(f"{error}; {_ROUNDED}") from None
        if system and proof.counterexample:
            confirm(system, proof.counterexample)
        # Such a system leaves the state set to the proof, which must not choose it to shed starts.
        if system and system.state is None and proof.claim is Claim.WHILE_INSIDE:
            for obligation in start_obligations(wanted):
                discharge_by_halving(obligation, proof.evidence.get(obligation.name))
        if wanted.safe and wanted.bounds:
            return replace(wanted, bounds=trimmed(wanted.bounds, wanted.system))
    return wanted


def _about(system: System, proof: Proof) -> Proof:
    """`proof` if it is about `system`. If only a rotation's rounding differs, a copy that is."""
    stated = proof.system if system.state else with_state(proof.system, None)
    if same_system(stated, system):
        return proof
    if stated.horizon != system.horizon:
        ours, theirs = ("none" if s.horizon is None else s.horizon for s in (system, stated))
        raise OtherSystem(f"the proof's horizon is {theirs}, and that of the system is {ours}")
    if not same_system(stated, system, but_for_rounding=True):
        raise OtherSystem("the proof is about another system than the one given")
    return replace(proof, system=with_state(system, system.state or proof.system.state))


def _establish(proof: Proof, executor: Executor | None, allowance: Allowance) -> None:
    if proof.counterexample:
        confirm(proof.system, proof.counterexample)
    if proof.claim is Claim.NONE:
        if not proof.counterexample:
            raise InvalidProof("the proof claims nothing")
        if proof.safe or proof.bounds is not None:
            raise InvalidProof("a proof with no enclosure can state neither safety nor bounds")
        return
    if (proof.claim is Claim.UNTIL_HORIZON) != (proof.system.horizon is not None):
        raise InvalidProof("the claim until_horizon goes with a horizon, and no other claim does")
    if proof.trees and proof.claim is Claim.WHILE_INSIDE:
        raise InvalidProof("the claim while_inside takes no runs")
    check_bounds(proof)
    for obligation in all_hull_obligations(proof):
        discharge(obligation, proof.evidence.get(obligation.name))
    if executor is None:
        _check_share(proof, 0, 1)
    else:
        share = serialised(_share_elsewhere, proof, allowance.factor)
        seconds = list(executor.map(share, range(_SHARES)))
        if len(seconds) != _SHARES:
            raise RuntimeError(f"the executor ran {len(seconds)} of the check's {_SHARES} shares")
        allowance.spend(sum(seconds))


def _check_share(proof: Proof, first: int, stride: int) -> None:
    stepper = None
    for number, (part, box, run) in islice(enumerate(runs_with_starts(proof)), first, None, stride):
        try:
            check_run(proof, stepper := stepper or Stepper(proof), part, box, run)
        except InvalidProof as error:
            raise InvalidProof(f"run {number} fails: {error}") from None
    for source in islice(sources(proof), first, None, stride):
        for obligation in source_obligations(proof, source):
            discharge(obligation, proof.evidence.get(obligation.name))


def _share_elsewhere(proof: Proof, work_limit: float, first: int) -> float:
    """Check one share in another thread or process, and return the work that it took."""
    with limited(work_limit) as allowance:
        _check_share(proof, first, _SHARES)
    return allowance.seconds
