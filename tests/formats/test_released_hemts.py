"""Layer structures of every released format open whole, and keep their meaning.

The results were recorded when the format was released. They guard against change; the physics is
tested in devices/test_physical.py.
"""

import json
import tomllib
from pathlib import Path

import pytest

from fetnoise_cad.formats.hemt_file import SECTIONS

SAMPLES = Path(__file__).parent.parent / "samples"
CASES = [
    pytest.param(path.with_name(case["file"]), case["result"], id=case["file"])
    for path in sorted(SAMPLES.glob("*/hemt_results.jsonl"))
    for case in map(json.loads, path.read_text().splitlines())
]


@pytest.mark.parametrize(("path", "recorded"), CASES)
def test_a_released_structure_keeps_its_meaning(fetnoise, path, recorded):
    done = fetnoise("physics", path, "--json", "--show", ",".join(recorded))
    assert (done.status, done.err) == (0, "")
    assert json.loads(done.out)["points"] == [pytest.approx(recorded, rel=1e-7, abs=0)]


def test_the_samples_use_every_key():
    files = [tomllib.loads(case.values[0].read_text(encoding="utf-8")) for case in CASES]
    for section, keys in SECTIONS.items():
        assert {key for file in files for key in file[section]} == set(keys)
