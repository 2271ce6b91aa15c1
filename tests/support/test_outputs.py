import json
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from reach_sos.support.outputs import file_name, to_json


def test_json_has_null_for_what_is_not_finite():
    data = {"a": [float("nan"), np.float64("inf")], "b": np.array([[1.5, -np.inf]]), "c": np.True_}
    assert json.loads(to_json(data)) == {"a": [None, None], "b": [[1.5, None]], "c": True}


@given(st.text())
@example("../../etc/passwd")
@example("..")
@example("C:\\x")
@example("-rf")
@example("nul.txt")
@example("𝑥" * 300)
def test_a_file_name_is_one_harmless_component(text):
    name = file_name(text)
    assert PurePosixPath(name).parts == PureWindowsPath(name).parts == (name,)
    assert name[0] not in ".-" and name.isprintable() and len(name.encode()) < 230
    assert name.split(".")[0].lower() != "nul"


def test_plain_names_are_kept_and_changed_ones_stay_apart():
    assert file_name("julia_c1=-0.9") == "julia_c1=-0.9"
    assert len({file_name(text) for text in ("c=1/3", "c=1*3", "c=1_3")}) == 3
