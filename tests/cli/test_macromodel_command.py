"""``fetnoise macromodel``."""

import re

import numpy as np
import pytest
from support import macromodels as bench

from fetnoise_cad.cli.netlist_formats import WRITERS
from fetnoise_cad.formats.touchstone import read_touchstone

ACTIVE = "# GHz S MA R 50\n2 0.3 -40 5 120 0.02 50 0.2 -30\n"
NOISY = ACTIVE + "2 1.0 0.2 40 0.2\n"
PAD = "# GHz S MA R 50\n1 0 0 0.5 0 0.5 0 0 0\n2 0 0 0.5 0 0.5 0 0 0\n"


@pytest.fixture
def run(fetnoise, tmp_path):
    def run(text, output, *options):
        (tmp_path / "in.s2p").write_text(text)
        return fetnoise("macromodel", tmp_path / "in.s2p", "-o", tmp_path / output, *options)

    return run


def test_the_example_in_both_languages(fetnoise, examples, tmp_path, ngspice, vacask):
    file, library = examples / "cosim" / "bipolar.s2p", tmp_path / "Stage.lib"
    done = fetnoise("macromodel", file, "-o", library, "--format", "spice,va", "--verify")
    assert (done.status, done.err) == (0, "")
    assert "Stage.lib in ngspice: passed" in done.out
    assert "Stage.va in VACASK: passed" in done.out
    assert (tmp_path / "Stage.png").read_bytes().startswith(b"\x89PNG")
    for text in (done.out, library.read_text(), (tmp_path / "Stage.va").read_text()):
        assert re.search(r"(?s)Band: 200 MHz to 6 GHz.*S error: \d.*Noise figure error: \d", text)
    back = tmp_path / "back.s2p"
    assert fetnoise("cosim", library, "--freq", "0.2GHz:6GHz:30", "-o", back).status == 0
    wanted, got = read_touchstone(file).data, read_touchstone(back).data
    assert abs(got.s - wanted.s).max() < 0.01
    assert abs(bench.file_figures(got.noise) - bench.file_figures(wanted.noise)).max() < 0.02


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ACTIVE + "2 1.0 0.2 40 10\n", "line 3: Rn looks wrongly normalised"),
        (NOISY.replace("5 120 0.02 50", "0.02 50 5 120"), "the ports look swapped"),
    ],
)
def test_a_fault_that_the_model_copies_is_named(run, text, words):
    done = run(text, "part.lib", "--no-plot")
    assert done.status == 0
    assert words in done.err


def test_verify_fails_on_one_wrong_value(run, ngspice, monkeypatch):
    suffix, right = WRITERS["spice"]
    monkeypatch.setitem(
        WRITERS, "spice", (suffix, lambda sub: right(sub).replace(" 50.0 ", " 50.1 ", 1))
    )
    done = run(NOISY, "part.lib", "--verify", "--no-plot")
    assert done.status == 1
    assert "FAILED" in done.out


def test_a_passive_file_gets_the_temperature_asked_for(run, ngspice, tmp_path):
    assert run(PAD, "pad.lib", "--temp", "77K", "--no-plot").status == 0
    kelvin = bench.simulated(tmp_path / "pad.lib", [1.5e9]).noise_temperature()
    assert kelvin == pytest.approx(3 * 77, rel=1e-5)


def test_an_active_file_without_noise_needs_asking(run, ngspice, tmp_path):
    refused = run(ACTIVE, "part.lib")
    assert refused.status == 2
    assert re.search(r"in.s2p: has no noise data.*--noiseless", refused.err)
    done = run(ACTIVE, "part.lib", "--noiseless", "--verify")
    assert done.status == 0
    assert "NOISELESS" in done.out
    assert np.all(bench.simulated(tmp_path / "part.lib", [2e9]).cs == 0)


def test_an_awkward_name_becomes_one_that_runs(run, ngspice):
    done = run(NOISY, "2 GHz\n.end.lib", "--verify", "--no-plot")
    assert done.status == 0
    assert "the subcircuit is named m_2_GHz__end" in done.err


@pytest.mark.parametrize(
    ("output", "options", "words"),
    [
        ("in.s2p", (), "expected a file such as part.lib"),
        ("part.lib", ("--band", "1GHz:3GHz"), "is outside its data"),
        ("part.lib", ("--band", "2GHz"), "--band"),
        ("part.lib", ("--format", "ads"), "--format"),
        ("part.lib", ("--temp", "-3K"), "--temp"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, tmp_path, output, options, words):
    done = run(NOISY, output, *options)
    assert done.status == 2
    assert words in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["in.s2p"]
