"""F50 extraction of a slice's sources (Lázaro 2004), from a ladder simulated in ngspice."""

import re
import subprocess

import numpy as np
import pytest

from fetnoise_cad import NoiseFigures, extract_f50, load_model
from fetnoise_cad.extraction.bench.f50 import fit_sources

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("ngspice")]

F = np.linspace(2e9, 40e9, 39)
FINGERS, SLICES, FINGER, AMBIENT = 4, 4, 60e-6, 297.0
GM, CGS, RGS, CGD, RDS, CDS, RS, RD = 0.1, 220e-15, 2.0, 35e-15, 150.0, 30e-15, 1.2, 1.6
ELECTRODES = {"gate": (1.5e5, 1e-6), "drain": (6e3, 7e-7), "source": (6e3, 7e-7)}
MUTUAL = 5e-7
FOUR_K = 4 * 1.380649e-23


def model_file(folder, sliced=True):
    electrodes = "".join(f"{n}_r = {r}\n{n}_l = {h}\n" for n, (r, h) in ELECTRODES.items())
    (path := folder / "circuit.toml").write_text(
        f'format = 1\nname = "ladder"\n[reference]\ntemperature = {AMBIENT}\n'
        f"width = {FINGERS * FINGER}\nfingers = {FINGERS}\n"
        f"[intrinsic]\ngm = {GM}\ncgs = {CGS}\nrgs = {RGS}\ncgd = {CGD}\nrds = {RDS}\ncds = {CDS}\n"
        f"[extrinsic]\nrs = {RS}\nrd = {RD}\n"
        + f"[distributed]\nslices = {SLICES}\n{electrodes}gate_drain_m = {MUTUAL}\n"
        * sliced
    )
    return load_model(path)


def simulated(tg, td, correlation, source="rsrc in 0 50\n"):
    """The noise figure of every slice of every finger, drawn out. Each has its own generators."""
    n, length, unit = FINGERS * SLICES, FINGER / SLICES / 2, FOUR_K * AMBIENT
    e, i = (FOUR_K * tg * RGS * n / unit) ** 0.5, (FOUR_K * td / RDS / n / unit) ** 0.5
    half = "".join(
        f"r{name} {name}1 {name}m {ohms * length}\nl{name} {name}m {name}2 {henry * length}\n"
        for name, (ohms, henry) in ELECTRODES.items()
    )
    coupling = MUTUAL / (ELECTRODES["gate"][1] * ELECTRODES["drain"][1]) ** 0.5
    nodes = ["g d0 0"]
    nodes += [f"g{k} d{k} s{k}" for k in range(1, SLICES)] + ["gend d send"]
    ladder = "".join(f"x{k} {nodes[k]} {nodes[k + 1]} slice\n" for k in range(SLICES))
    fingers = "".join(f"x{k} in out finger\n" for k in range(FINGERS))
    deck = f"""ladder
.subckt half gate1 drain1 source1 gate2 drain2 source2
{half}k1 lgate ldrain {coupling}
.ends
.subckt slice g1 d1 s1 g2 d2 s2
xa g1 d1 s1 g dm sm half
xb g dm sm g2 d2 s2 half
rs s sm {RS * n}\nrd d dm {RD * n}\nrn1 n1 0 1\nrn2 n2 0 1
cgs g a {CGS / n}\nrgs a b {RGS * n} noisy=0\nee s b n1 0 {e}\ncgd g d {CGD / n}
gm d s g a {GM / n}\nrds d s {RDS * n} noisy=0\ncds d s {CDS / n}
gi1 d s n1 0 {i * correlation}\ngi2 d s n2 0 {i * (1 - correlation**2) ** 0.5}
.ends
.subckt finger g d
{ladder}.ends
{fingers}{source}rl out 0 50 noisy=0\nip 0 in dc 0 ac 1
.temp {AMBIENT - 273.15}
.control
set num_threads=1\nset numdgt=14\nset sqrnoise
noise v(out) ip lin {len(F)} {F[0]} {F[-1]}
setplot noise1\nprint inoise_spectrum\nquit
.endc
.end"""
    done = subprocess.run(["ngspice", "-b", "-n"], input=deck, capture_output=True, text=True)
    return np.array(re.findall(r"(?m)^\d+\s+\S+\s+(\S+)", done.stdout), float)


def readings(tg, td, correlation, sources=((50, 0),)):
    """Each source is a resistor in parallel with a capacitor, or an inductor if it is negative."""
    nf_db, gamma = [], []
    for ohms, size in sources:
        reactive = f"csrc in 0 {size}\n" if size >= 0 else f"lsrc in 0 {-size}\n"
        total = simulated(tg, td, correlation, f"rsrc in 0 {ohms}\n{reactive}")
        nf_db.append(10 * np.log10(1 + (total * ohms / FOUR_K - AMBIENT) / 290))
        s = 2j * np.pi * F
        y = 50 / ohms + 50 * (s * size if size >= 0 else 1 / (s * -size))
        gamma.append((1 - y) / (1 + y))
    return NoiseFigures(np.tile(F, len(sources)), np.ravel(nf_db), np.ravel(gamma))


def test_noise_temperature_case(tmp_path):
    """Equation (14), which a lumped circuit without the electrodes gets wrong."""
    f50 = readings(AMBIENT, 2500, 0)
    result = extract_f50(f50, model_file(tmp_path), method="tasker")
    np.testing.assert_allclose(result.points[0].pointwise_td, 2500, rtol=1e-5)
    assert result.model.at().values["td"] == pytest.approx(2500, rel=1e-5)
    assert result.model.slicing.slices == SLICES
    lumped = fit_sources(f50, model_file(tmp_path, sliced=False).at(), "tasker")
    assert np.abs(lumped.pointwise_td / 2500 - 1).max() > 0.02


def test_correlated_sources_from_a_matched_source(tmp_path):
    point = fit_sources(readings(320, 2500, 0.25), model_file(tmp_path).at(), order=0)
    tg, td, correlation = point.temperatures(F[:1])
    assert point.rms_db < 1e-4
    assert td == pytest.approx(2500, rel=0.02)
    assert correlation == pytest.approx(0.25, abs=0.04)
    assert tg == pytest.approx(320, rel=0.1)


def test_all_of_the_matrix_from_three_sources(tmp_path):
    pulled = readings(360, 2500, 0.3, ((50, 0), (20, 1e-13), (120, -5e-10)))
    tg, td, correlation = fit_sources(pulled, model_file(tmp_path).at()).temperatures(F)
    np.testing.assert_allclose(tg, 360, rtol=1e-3)
    np.testing.assert_allclose(td, 2500, rtol=1e-3)
    np.testing.assert_allclose(correlation, 0.3, atol=1e-3)
