"""The proof file: a zip of system.toml, proof.json and numbers.npy.

Reading trusts nothing. It runs no code, unpickles nothing and writes nothing to disk.
"""

import io
import json
import zipfile
import zlib

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, InvalidProof
from ..support.meter import Work, announce
from ..systems.file.reader import parse_system
from ..systems.file.writer import format_system
from .document import from_document, to_document
from .model import Proof

MAX_BYTES = 512 * 2**20
"""The limit on a proof file, and on its numbers once unpacked."""
_MEMBERS = {"system.toml": 4 * 2**20, "proof.json": 64 * 2**20, "numbers.npy": MAX_BYTES}
_PER_BYTE = {"system.toml": (2000, 100), "proof.json": (300, 32), "numbers.npy": (10, 2.2)}
"""The nanoseconds and the bytes that it can take to read a member, for each of its own bytes."""
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError
"""What zipfile raises at a damaged header, as for an offset that no file can have."""


def encode(proof: Proof) -> bytes:
    """The bytes of the file. The same proof always gives the same bytes."""
    document, numbers = to_document(proof)
    stored = io.BytesIO()
    np.save(stored, numbers, allow_pickle=False)
    text = json.dumps(document, separators=(",", ":"))
    contents = format_system(proof.system).encode(), text.encode(), stored.getvalue()
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in zip(_MEMBERS, contents, strict=True):
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return file.getvalue()


def decode(data: bytes) -> Proof:
    """The proof that the bytes describe, well formed but not checked."""
    system_text, document_text, numbers = _unpack(data)
    try:
        document = json.loads(document_text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deep" if isinstance(error, RecursionError) else str(error)
        raise InvalidProof(f"proof.json is not valid JSON: {cause.partition(';')[0]}") from None
    try:
        system = parse_system(system_text.decode("utf-8-sig"), "system.toml")
    except (InputError, UnicodeError) as error:
        raise InvalidProof(f"the proof's system can't be read: {error}") from None
    return from_document(document, _numbers(numbers), system)


def _unpack(data: bytes) -> list[bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            return [_member(archive, names, name, limit) for name, limit in _MEMBERS.items()]
    except InvalidProof:
        raise
    except _DAMAGE as error:
        raise InvalidProof(f"the file is not a whole zip archive: {error}") from None


def _member(archive: zipfile.ZipFile, names: list[str], name: str, limit: int) -> bytes:
    if names.count(name) != 1:
        raise InvalidProof(f"the archive must hold {name} exactly once")
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InvalidProof(f"{name} must be stored or deflated")
    if member.file_size > limit:
        raise InvalidProof(f"{name} unpacks to more than the limit of {limit >> 20} MiB")
    announce(lambda: Work(*(member.file_size * each for each in _PER_BYTE[name])))
    with archive.open(member) as stream:
        return stream.read(member.file_size)


def _numbers(data: bytes) -> Array:
    """The one accepted layout is matched byte for byte, so no header is ever interpreted."""
    start = 10 + int.from_bytes(data[8:10], "little")
    count, extra = divmod(len(data) - start, 8)
    header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': ({count},), }}".encode()
    if data[:8] != b"\x93NUMPY\x01\x00" or data[10:start].strip() != header or extra or count < 0:
        raise InvalidProof("numbers.npy must be one whole, flat array of real float64")
    numbers = np.frombuffer(data, "<f8", offset=start)
    if not np.isfinite(numbers).all():
        raise InvalidProof("numbers.npy holds NaN or an infinity")
    return numbers
