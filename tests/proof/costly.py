"""Small proof files, each within every limit on one item, that are dear to check in some way."""

import io
import json
import zipfile

import numpy as np

STAY = {"initial 0": [0], "piece 0 mode 0": [0]}


def proof(n, dynamics, pieces, successors, numbers=(), more="", **document):
    names = [f"x{k}" for k in range(n)]
    system = f"variables = {names}\ndynamics = {[dynamics.replace('x', x) for x in names]}\n"
    system += f"initial.point = {[0] * n}\n{more}"
    document = {"format": 1, "claim": "all_time", "safe": False, "evidence": {}} | document
    document |= {"hulls": {}, "pieces": pieces, "successors": successors}
    file, stored = io.BytesIO(), io.BytesIO()
    np.save(stored, np.array(numbers, dtype=float))
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("system.toml", system)
        archive.writestr("proof.json", json.dumps(document))
        archive.writestr("numbers.npy", stored.getvalue())
    return file.getvalue()


def cube(n, *lengths, hi="1"):
    levels = [{"start": 0, "shape": [length]} for length in lengths]
    axes = np.eye(n, dtype=int).astype(str).tolist()
    return {"axes": axes, "sides": [["-1", hi]] * n, "levels": levels}


def positive(length, copies=1):
    """The coefficients of a level that is 2, though it has room for a high degree."""
    return np.tile(np.r_[2, np.zeros(length - 1)], copies)


def high_degree(degree):
    """True."""
    return proof(1, "0*x", [cube(1, degree + 1)], STAY, np.r_[2, np.zeros(degree - 1), 1])


def long_numbers(degree, digits):
    side = f"{10**digits + 1}/{10**digits - 1}"
    return proof(1, "x/2", [cube(1, degree + 1, hi=side)], STAY, np.r_[2, np.zeros(degree - 1), 1])


def wide_level(degree):
    length = (degree + 1) * (degree + 2) // 2
    numbers = np.r_[length, np.ones(length - 1) / 3]
    return proof(2, "x/3 + 1/7", [cube(2, length)], STAY, numbers)


def large_gram(n, order):
    terms = [{"conditions": [], "start": 0, "shape": [order, order]}]
    evidence, numbers = {"initial 0: outside": terms}, np.ones(order**2)
    start = "initial.box = " + str([[0, 1]] * n)
    data = proof(n, "x", [], {"initial 0": []}, numbers, evidence=evidence)
    return respelt(data, f"initial.point = {[0] * n}", start)


def respelt(data, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file, "w", 8) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old.encode(), new.encode()))
    return file.getvalue()


def long_axes(n, digits):
    rng = np.random.default_rng(0)
    axes = [[f"1/{10**digits + k}" for k in rng.integers(10**6, size=n).tolist()] for _ in range(n)]
    return proof(n, "x/2", [cube(n) | {"axes": axes}], STAY)


def many_landings(count):
    """True: one level, but the successor is listed again and again."""
    successors = {"initial 0": [0], "piece 0 mode 0": [0] * count}
    return proof(1, "x/2", [cube(1, 201)], successors, positive(201))


def many_levels(count):
    return proof(1, "x/2", [cube(1, *[501] * count)], STAY, positive(501, count))


def many_pieces(n, count):
    """True."""
    successors = {"initial 0": [0]} | {f"piece {k} mode 0": [0] for k in range(count)}
    return proof(n, "x/2", [cube(n)] * count, successors)


def long_orbit(steps):
    orbit = {"start": ["0"], "modes": [0] * steps, "disturbances": [[]] * steps, "unsafe": 0}
    more = 'unsafe.where = ["x0 >= 5"]'
    return proof(1, "(x + 1)^40/3^40 + 1/7", [cube(1)], STAY, more=more, counterexample=orbit)


def empty_lists(count):
    return proof(1, "x/2", [cube(1)], STAY, padding=[[]] * count)
