"""Amplifier files written from Python, for tests."""

import json
from pathlib import Path

from fetnoise_cad import load_amplifier

EXAMPLES = Path(__file__).parents[2] / "examples"


def part(type, **keys):
    return {"type": type, **keys}


def fet(model="fhr01fh.toml", **keys):
    return part("fet", model=str(EXAMPLES / model), **keys)


def write_amplifier(folder, *chain, **top):
    top = {"format": 1, "name": "amp", "temperature": 297, "frequency": "4GHz:16GHz:7", **top}
    tables = [_lines(top), *("[[chain]]\n" + _lines(element) for element in chain)]
    path = folder / "amp.toml"
    path.write_text("\n".join(tables), encoding="utf-8")
    return path


def amplifier(folder, *chain, **top):
    return load_amplifier(write_amplifier(folder, *chain, **top))


def _lines(keys):
    return "".join(f"{key} = {_value(v)}\n" for key, v in keys.items() if v is not None)


def _value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_value(v)}" for key, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value)


EVERY_KIND = (
    part("attenuator", loss="0.5 dB", temperature="4 K"),
    part("series", r=2, l="0.3 nH", c="2 pF", q_l=40, q_c=100, frequency="10 GHz"),
    part("shunt", l="3 nH"),
    part("shunt", l="5 nH"),
    part("stub", end="short", z0=90, angle="70 deg", frequency="10 GHz"),
    part("line", z0=35, length="1 mm", eps_eff=6.5, q=80, frequency="10 GHz", temperature=77),
    fet(source_l="40 pH", source_r=1, feedback_r=900, feedback_l="1 nH", feedback_c="1 pF"),
    part("series", arrangement="parallel", r=60, l="1 nH", c="0.2 pF", q_l=30, frequency=1e10),
    part("series", c="1 pF"),
    part("series", c="3 pF"),
    part("stub", end="open", delay="4 ps", loss="0.1 dB"),
    fet(width="300 um", feedback_l="9 nH"),
    part("shunt", arrangement="parallel", r=200, c="0.1 pF", temperature=400),
    part("stub", end="short", delay="9 ps", loss="0.2 dB"),
    part("line", delay="7 ps"),
)
