"""Macromodels measured in ngspice, by formulas that share nothing with the fitter."""

import re
import subprocess
from dataclasses import replace

import numpy as np
from support.networks import band_pass, line, notch, rounded, series, shunt, through

from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.forms import Chain
from fetnoise_cad.network.matrix import Matrix
from fetnoise_cad.network.twoport import NoisyTwoPort
from fetnoise_cad.simulators.ngspice import simulate_subcircuit

SOURCES = np.array([50, 25, 50 + 50j, 100 - 50j])


def rms(values, axis=None):
    return np.sqrt(np.mean(np.abs(values) ** 2, axis=axis))


def simulated(library, f, **options):
    return simulate_subcircuit(library, library.stem, f, pins=("in", "out", "ref"), **options)


def in_band(data):
    """The rows where both S and noise data exist, or all of S if it has none there."""
    noise = data.noise
    low, high = (noise.f[0], noise.f[-1]) if noise else (0, np.inf)
    rows = (data.f >= low) & (data.f <= high) & (data.f > 0)
    rows = rows if rows.any() else data.f > 0
    noise = noise and noise.rows((noise.f >= data.f[0]) & (noise.f <= data.f[-1]))
    return TwoPortData(data.f[rows], data.s[rows], data.z0, noise)


def every_second(data, start, noise_too=True):
    """From row 0, and then with the last row too, or the rows that this leaves out."""

    def rows(f):
        kept = (np.arange(f.size) % 2 == 0) | (f == f[-1])
        return ~kept if start else kept

    noise = data.noise.rows(rows(data.noise.f)) if noise_too else data.noise
    return TwoPortData(data.f[rows(data.f)], data.s[rows(data.f)], data.z0, noise)


def file_figures(noise):
    """F = Fmin + Rn·|Ys − Yopt|²/Gs in dB, by source and frequency."""
    y, y_opt = 1 / SOURCES[:, None], (1 - noise.g_opt) / (1 + noise.g_opt) / noise.z0
    return 10 * np.log10(10 ** (noise.nfmin_db / 10) + noise.rn * abs(y - y_opt) ** 2 / y.real)


def loss_figures(data):
    """At 290 K a passive part's noise figure is its available loss."""
    g = ((SOURCES - data.z0) / (SOURCES + data.z0))[:, None]
    s11, s12, s21, s22 = data.s.reshape(-1, 4).T
    out = s22 + s12 * s21 * g / (1 - s11 * g)
    gain = abs(s21 / (1 - s11 * g)) ** 2 * (1 - abs(g) ** 2) / (1 - abs(out) ** 2)
    return -10 * np.log10(gain)


def errors(library, data):
    """The S error, and the rms noise figure error in dB at each source.

    Data without noise are passive at 290 K, and are judged within 20 dB of their peak |S21|.
    """
    noise_f = data.noise.f if data.noise else data.f
    model = simulated(library, np.concatenate([data.f, noise_f]), z0=data.z0)
    size = np.maximum(rms(data.s, axis=0), 1e-3)
    s_error = rms((model.s[: data.f.size] - data.s) / size)
    figures = np.array([model.nf_db(z)[data.f.size :] for z in SOURCES])
    if data.noise:
        return s_error, rms(figures - file_figures(data.noise), axis=1)
    passes = abs(data.s[:, 1, 0]) > 0.1 * abs(data.s[:, 1, 0]).max()
    wanted = loss_figures(TwoPortData(data.f[passes], data.s[passes], data.z0))
    return s_error, rms(figures[:, passes] - wanted, axis=1)


def settling_time(library, seconds=200e-9):
    """After a step behind 50 Ω, until both ports stay within 0.1 % of the peak of their DC values.

    Those come from an operating point, which ngspice must find with no complaint.
    """
    deck = library.with_name("step.cir")
    deck.write_text(f"""step
.include {library.name}
V1 source 0 dc 1 pwl(0 0 20p 1)
R1 source in 50
X1 in out 0 {library.stem}
R2 out 0 50
.control
set numdgt=12
op
print v(in) v(out)
tran {seconds / 4000} {seconds}
wrdata step.txt v(in) v(out)
quit
.endc
.end
""")
    done = subprocess.run(["ngspice", "-b", deck.name], cwd=deck.parent, capture_output=True)
    log = (done.stdout + done.stderr).decode()
    assert not re.search("(?i)error|warning|singular|gmin|too small", log), log
    final = np.array(re.findall(r"v\(\w+\) = (\S+)", log), dtype=float)
    table = np.loadtxt(deck.with_name("step.txt"))
    time, volts = table[:, 0], table[:, 1::2]
    away = np.flatnonzero(abs(volts - final).max(axis=1) > 1e-3 * abs(volts).max())
    return time[away[-1] + 1] if away[-1] + 1 < time.size else np.inf


def cascade_deck(pad_library, library):
    """A deck's text: the two subcircuits in cascade."""
    return f"""A pad, then an amplifier
.include {pad_library.name}
.include {library.name}
X1 in middle 0 {pad_library.stem}
X2 middle out 0 {library.stem}
.end
"""


def friis_temperature(noise, decibels, kelvin):
    """A matched pad at ``kelvin``, and then a file's two-port, which sees 50 Ω."""
    loss = 10 ** (decibels / 10)
    return (loss - 1) * kelvin + loss * 290 * (10 ** (file_figures(noise)[0] / 10) - 1)


def pad(f, decibels):
    s = np.array([[0j, 1], [1, 0]]) * 10 ** (-decibels / 20)
    return TwoPortData(f, np.tile(s, (f.size, 1, 1)))


def cable(f, delay, z0, nepers):
    """With the skin effect's phase, so that it is causal."""
    theta = nepers * np.sqrt(2j * f / 1e9) + 2j * np.pi * f * delay
    abcd = Matrix(np.cosh(theta), z0 * np.sinh(theta), np.sinh(theta) / z0, np.cosh(theta))
    return NoisyTwoPort(f, Chain.thermal(abcd, 290.0))


def awkward_files(fet):
    """Synthetic data, by name. ``fet`` evaluates a transistor."""
    wide, low = np.linspace(1e9, 18e9, 69), np.linspace(10e6, 6e9, 601)
    near, decades = np.linspace(1e9, 3e9, 201), np.geomspace(1e5, 20e9, 101)
    jw = 2j * np.pi

    def bare(two_port, scatter=0.0):
        errors = np.random.default_rng(1).normal(size=(*two_port.s.shape, 2)) @ [1, 1j]
        return TwoPortData(two_port.f, two_port.s + scatter * errors, two_port.z0)

    def with_dc(data, s):
        return replace(data, f=np.append(0, data.f), s=np.concatenate([[s], data.s]))

    noisy = TwoPortData.of
    connector = shunt(low, 1 / (jw * low * 100e-15))
    low_pass = series(low, 1 + jw * low * 5e-9).cascade(shunt(low, 1 / (jw * low * 2e-12)))
    return {
        "through": bare(through(wide)),
        "60 dB pad": pad(wide, 60),
        "band-pass filter": bare(band_pass(near, 2e9, 0.1, 200)),
        "lossless band-pass filter": bare(band_pass(near, 2e9, 0.1)),
        "band-pass filter with scatter": bare(band_pass(near, 2e9, 0.05, 300), 3e-4),
        "notch": bare(notch(low, 2e9, 500, 0.5)),
        "low-pass filter with a DC row": with_dc(bare(low_pass), series(near, 1.0).s[0]),
        "DC block over five decades": bare(
            series(decades, 0.3 + 1 / (jw * decades * 1e-9) + jw * decades * 0.2e-9)
        ),
        "isolator": TwoPortData(
            near, np.array([[0.1, 0.05], [0.93, 0.08]]) * np.exp(-jw * near * 6e-10)[:, None, None]
        ),
        "5 ns cable": bare(cable(low, 5e-9, 50, 0.05)),
        "10 ns cable with connectors": bare(
            connector.cascade(cable(low, 10e-9, 51, 0.05)).cascade(connector)
        ),
        "75 ohm cable in a 50 ohm file": bare(cable(low, 3e-9, 75, 0.03)),
        "line at one frequency": bare(line(np.array([2e9]), 1e-10, 60, 0.05)),
        "FET at one frequency": noisy(fet([8e9])),
        "FET at three frequencies": rounded(noisy(fet([6e9, 8e9, 10e9]))),
        "FET in a 75 ohm file": noisy(fet(wide).renormalised(75)),
        "FET with a DC row": with_dc(noisy(fet(wide)), fet([1.0]).s[0].real),
        "FET between cables": noisy(
            cable(near, 2e-9, 50, 0.02).cascade(fet(near)).cascade(cable(near, 1e-9, 50, 0.02))
        ),
        "FET behind a filter": noisy(band_pass(near, 2e9, 0.2, 100).cascade(fet(near))),
    }  # fmt: skip
