import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fetnoise_cad import FetNoiseWarning, InputError, NoisyTwoPort
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.forms import Chain

K = 1.380649e-23
F = np.array([1e9, 2e9, 5e9])
seeds = st.integers(0, 2**32 - 1)


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def active(seed):
    rng = np.random.default_rng(seed)
    s = gaussian(rng, 3, 2, 2) * [[0.2, 0.02], [0.3, 0.2]] + [[0, 0.06], [3, 0]]
    root = gaussian(rng, 3, 2, 2)
    return NoisyTwoPort.from_s(F, s, K * 100 * root @ root.conj().swapaxes(1, 2))


def passive(seed, temperature):
    s = gaussian(np.random.default_rng(seed), 3, 2, 2) * 0.3 + [[0, 2], [2, 0]]
    s *= 0.9 / np.linalg.norm(s, 2, axis=(1, 2))[:, None, None]
    return NoisyTwoPort.passive(F, s, temperature)


def pad(loss_db, temperature):
    t = 10 ** (-loss_db / 20)
    return NoisyTwoPort.passive(F, [[0, t], [t, 0]], temperature)


def assert_same(a, b):
    assert_allclose(a.s, b.s, atol=1e-8)
    assert_allclose(a.cs / K, b.cs / K, atol=1e-5)


@given(seeds)
def test_every_form_returns_to_the_same_two_port(seed):
    n = active(seed)
    assert_same(NoisyTwoPort.from_y(F, n.y, n.cy), n)
    assert_same(NoisyTwoPort.from_z(F, n.z, n.cz), n)
    assert_same(NoisyTwoPort.from_a(F, n.a, n.ca), n)
    assert_same(NoisyTwoPort.from_noise_parameters(F, n.s, n.nfmin_db, n.g_opt, n.rn), n)
    assert_same(n.renormalised(75).renormalised(50), n)
    assert_allclose(n.renormalised(75).z_opt, n.z_opt)


@given(seeds)
def test_signal_agrees_with_scikit_rf(seed):
    a, b = active(seed), active(seed + 1)
    network = a.to_network()
    for name in ("y", "z", "a", "nfmin_db", "g_opt", "rn", "z_opt"):
        assert_allclose(getattr(a, name), getattr(network, name), rtol=1e-9)
    assert_allclose(a.k, network.stability)
    assert_allclose(a.cascade(b).s, (network ** b.to_network()).s, atol=1e-10)
    assert_allclose(a.nf_db(30 + 20j), 10 * np.log10(network.nf(30 + 20j)))
    assert_same(NoisyTwoPort.from_network(network), a)


@given(seeds)
def test_removal_undoes_each_connection(seed):
    n, fixture = active(seed), passive(seed + 1, 200.0)
    assert_same(fixture.cascade(n).remove_input(fixture), n)
    assert_same(n.cascade(fixture).remove_output(fixture), n)
    assert_same(n.parallel(fixture).remove_parallel(fixture), n)
    assert_same(n.series(fixture).remove_series(fixture), n)


@given(seeds, st.floats(0.01, 500))
def test_connected_passives_stay_in_thermal_equilibrium(seed, temperature):
    """Bosma's and Twiss's theorems."""
    a, b = passive(seed, temperature), passive(seed + 1, temperature)
    for n in (a.cascade(b), a.parallel(b), a.series(b), a.flipped()):
        assert_same(n, NoisyTwoPort.passive(F, n.s, temperature))
    assert_allclose(a.cy / K, 2 * temperature * (a.y + a.y.conj().swapaxes(1, 2)), atol=1e-8)
    loss = 10 ** (-a.available_gain_db(20 + 10j) / 10)
    assert_allclose(a.noise_temperature(20 + 10j), (loss - 1) * temperature)


@given(seeds)
def test_no_source_beats_the_optima(seed):
    n = active(seed)
    rng = np.random.default_rng(seed)
    z = rng.uniform(1, 200, (200, 1)) + 1j * rng.uniform(-200, 200, (200, 1))
    assert np.all(n.noise_temperature(z) >= n.tmin)
    assert_allclose(n.noise_temperature(n.z_opt), n.tmin)
    assert np.all(n.lange_ratio >= 1)
    measure = n.noise_measure(z)
    assert np.all((measure < 0) | (measure >= n.min_noise_measure))
    reachable = np.isfinite(n.z_opt_measure)
    at_optimum = n.noise_measure(np.where(reachable, n.z_opt_measure, 50))
    assert_allclose(at_optimum[reachable], n.min_noise_measure[reachable])


@given(seeds)
def test_lossless_embedding_keeps_the_invariants(seed):
    """Lange (1967) for N and Tmin; Haus and Adler (1958) for the noise measure."""
    n = active(seed)
    x = np.random.default_rng(seed).uniform(10, 60, (2, 2))
    lossless = NoisyTwoPort.from_z(F, 1j * (x + x.T), np.zeros((2, 2)))
    assert_allclose(lossless.cascade(n).tmin, n.tmin, rtol=1e-7)
    assert_allclose(lossless.cascade(n).lange_n, n.lange_n, rtol=1e-7)
    assert_allclose(n.series(lossless).min_noise_measure, n.min_noise_measure, rtol=1e-6)


@given(seeds)
def test_mu_and_k_agree_on_stability(seed):
    n = active(seed)
    assert np.array_equal(n.mu > 1, (n.k > 1) & (np.abs(np.linalg.det(n.s)) < 1))


def test_friis_for_a_cold_pad_before_an_amplifier():
    amplifier = NoisyTwoPort.from_noise_parameters(F, [[0, 0], [10, 0]], 1.0, 0j, 10.0)
    loss, t_amplifier = 10**0.3, 290 * (10**0.1 - 1)
    chain = pad(3, 20.0).cascade(amplifier)
    assert_allclose(chain.noise_temperature(), (loss - 1) * 20 + loss * t_amplifier)
    assert_allclose(chain.associated_gain_db, 17)


def test_a_passive_network_has_no_noise_measure():
    assert np.isnan(pad(3, 290.0).min_noise_measure).all()


@pytest.mark.parametrize(
    ("chain", "temperature"),
    [
        (Chain.series(0.0, 290.0), 0.0),
        (Chain.series(25.0, 290.0), 145.0),
        (Chain.shunt(0.01, 290.0), 145.0),
    ],
)
def test_degenerate_networks_keep_their_noise(chain, temperature):
    n = NoisyTwoPort(F, chain)
    assert_allclose(n.noise_temperature(), temperature)
    assert_allclose(n.nfmin_db, 0, atol=1e-9)
    noise = TwoPortData.of(n).noise
    back = NoisyTwoPort.from_noise_parameters(F, n.s, noise.nfmin_db, noise.g_opt, noise.rn)
    assert_allclose(back.noise_temperature(), temperature, rtol=1e-8, atol=1e-11)


def test_batch_axes_broadcast():
    batch = pad(3, np.array([[10.0], [300.0]])).cascade(active(1))
    assert batch.s.shape == (2, 3, 2, 2)
    assert_same(batch[1], pad(3, 300.0).cascade(active(1)))


def test_impossible_requests_name_the_cause():
    with pytest.raises(InputError, match="1 GHz there is no admittance matrix"):
        pad(0, 290.0).parallel(active(1))
    with pytest.raises(InputError, match="has gain"):
        NoisyTwoPort.passive(F, active(1).s)
    with pytest.raises(InputError, match="same frequencies"):
        active(1).cascade(NoisyTwoPort.passive(2 * F, np.zeros((2, 2))))
    with pytest.raises(InputError, match="positive real part"):
        active(1).nf_db(-5)


def test_scikit_rf_noise_is_neither_dropped_nor_invented():
    silent = skrf.Network(frequency=skrf.Frequency.from_f(F, unit="Hz"), s=pad(3, 1.0).s)
    with pytest.raises(InputError, match="no noise data"):
        NoisyTwoPort.from_network(silent)
    assert_same(NoisyTwoPort.from_network(silent, temperature=77), pad(3, 77.0))
    partial = active(1).to_network()
    partial.noise, partial.noise_freq = partial.noise[:2], partial.noise_freq[:2]
    with pytest.warns(FetNoiseWarning, match="1 GHz to 2 GHz"):
        assert NoisyTwoPort.from_network(partial).f.size == 2
