"""A sweep's folder: a proof and a record for each finished case, and the table."""

import csv
import hashlib
import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..support.files import atomic_path
from ..support.messages import printable
from ..support.outputs import to_json, writing
from .cases import Case
from .reports import checked_report
from .retries import CODE_DIGEST, is_answer, ran_out_of_time, strength

_FIELDS = ("claim", "safety", "volume", "fraction", "seconds")


@dataclass(frozen=True)
class _Record:
    """A checked report, its proof's digest, and that of the code whose search ran to its end."""

    report: dict[str, Any]
    sha256: str | None
    searched_by: Any


class Store:
    """A case is finished once its record is on disk, with the very proof that it names.

    A failure is not written down, so the next run tries that case again. It also tries again
    where other code or the time limit left less than an answer, and keeps the stronger result.
    """

    def __init__(self, folder: Path, cases: Sequence[Case]) -> None:
        self.folder, self.table = folder, folder / "sweep.csv"
        self._cases = {case.key: case for case in cases}
        self._errors = {key: case.error for key, case in self._cases.items() if case.error}
        self._records: dict[str, _Record] = {}
        self._finished: set[str] = set()
        self.refused = len(self._errors)

    def resume(self, progress: Callable[[int], None]) -> None:
        """Take over the results that are in the folder, checking each one again."""
        for case in self.missing():
            if record := self._read(case):
                self._records[case.key] = record
                if is_answer(record.report) or record.searched_by == CODE_DIGEST:
                    self._finished.add(case.key)
                progress(len(self._records))

    @property
    def finished(self) -> int:
        return len(self._finished)

    @property
    def retried(self) -> int:
        """How many stored results are still to be searched for again."""
        return len(self._records) - self.finished

    def missing(self) -> list[Case]:
        """Those with no result come first, so that a sweep that is often stopped still advances."""
        settled = self._finished | self._errors.keys()
        cases = [case for key, case in self._cases.items() if key not in settled]
        return sorted(cases, key=lambda case: case.key in self._records)

    def add(self, case: Case, report: Any, proof: bytes | None) -> None:
        """Keep a worker's result if the checker bears it out here, and else raise InvalidProof."""
        checked = checked_report(case, report, proof)
        code = (
            None if ran_out_of_time(checked, case.search.time_limit) else report.get("searched_by")
        )
        old = self._records.get(case.key)
        if old and old.sha256 and strength(old.report) >= strength(checked):
            record = replace(old, searched_by=code)
        else:
            record = _Record(checked, _sha256(proof) if proof else None, code)
            if proof:
                _write(self._proof(case.key), proof)
        text = to_json({"exact_parameters": case.values, **vars(record)})
        _write(self._record(case.key), text.encode())
        self._records[case.key] = record
        self._finished.add(case.key)

    def fail(self, case: Case, reason: str, *, refused: bool = False) -> None:
        """Note a failure, which is `refused` if the input is to blame."""
        self._errors[case.key] = reason
        self.refused += refused

    def rows(self) -> list[dict[str, Any]]:
        """The report of each case, in the grid's order, with its parameters, proof and error."""
        rows = []
        for key, case in self._cases.items():
            record = self._records.get(key)
            report = dict.fromkeys(_FIELDS) | (record.report if record else {})
            values = {name: float(Fraction(value)) for name, value in case.values.items()}
            proof = str(self._proof(key)) if record and record.sha256 else None
            error = self._errors.get(key, None if record else "not run yet")
            parameters = {"parameters": values, "exact_parameters": case.values}
            rows.append({**parameters, **report, "proof": proof, "error": error})
        return rows

    def write_table(self) -> None:
        rows, text = self.rows(), io.StringIO()
        variables = max(case.variables for case in self._cases.values())
        ends = [f"{name} {end}" for name in variables for end in ("lo", "hi")]
        lines = [[*rows[0]["parameters"], *_FIELDS, *ends, "proof", "note", "exact_parameters"]]
        for case, row in zip(self._cases.values(), rows, strict=True):
            bounds = [end for side in row.get("bounds") or [] for end in side] or [None] * len(ends)
            proof = row["proof"] and f"proofs/{Path(row['proof']).name}"
            note = row["error"] or row.get("reason")
            fields = [*row["parameters"].values(), *map(row.get, _FIELDS)]
            lines.append([*fields, *bounds, proof, note, case.label])
        horizons = [row.get("horizon") for row in rows]
        if any(horizon is not None for horizon in horizons):
            lines = [
                [*line, last] for line, last in zip(lines, ["horizon", *horizons], strict=True)
            ]
        csv.writer(text).writerows(map(_cell, line) for line in lines)
        content = text.getvalue()
        # A spreadsheet reads UTF-8 only after a byte-order mark.
        _write(self.table, content.encode("utf-8" if content.isascii() else "utf-8-sig"))

    def _proof(self, key: str) -> Path:
        return self.folder / "proofs" / f"{key}.zip"

    def _record(self, key: str) -> Path:
        return self.folder / "records" / f"{key}.json"

    def _read(self, case: Case) -> _Record | None:
        """The stored record, if the checker bears it out."""
        try:
            record = json.loads(self._record(case.key).read_bytes())
            proof = self._proof(case.key) if record["sha256"] else None
            report = checked_report(case, record["report"], proof)
            if proof and _sha256(proof.read_bytes()) != record["sha256"]:
                return None
            return _Record(report, record["sha256"], record.get("searched_by"))
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _write(path: Path, content: bytes) -> None:
    with writing(path), atomic_path(path) as scratch:
        scratch.write_bytes(content)
