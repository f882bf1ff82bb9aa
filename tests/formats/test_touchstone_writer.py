from dataclasses import replace

import numpy as np
import pytest
import skrf
from support.networks import series, shunt, through

from fetnoise_cad import InputError, NoisyTwoPort
from fetnoise_cad.formats.touchstone import read_touchstone
from fetnoise_cad.formats.touchstone_writer import touchstone_text
from fetnoise_cad.network.data import TwoPortData

F = np.linspace(1e9, 20e9, 7)


def written(folder, data, version=1, comments=()):
    path = folder / ("a.s2p" if version == 1 else "a.ts")
    path.write_text(touchstone_text(data, comments, version))
    return path


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("z0", [50, 75])
@pytest.mark.parametrize("f", [F, F[3:4]], ids=["sweep", "one frequency"])
def test_scikit_rf_reads_the_same_numbers(tmp_path, fhr01fh, version, z0, f):
    fet = fhr01fh.evaluate(f)
    theirs = skrf.Network(written(tmp_path, TwoPortData.of(fet).renormalised(z0), version))
    assert (theirs.z0 == z0).all()
    np.testing.assert_allclose(theirs.f, f, rtol=1e-14)
    np.testing.assert_allclose(theirs.y, fet.y, rtol=1e-9)
    # scikit-rf's Boltzmann constant is 6e-8 from today's.
    np.testing.assert_allclose(theirs.noise, fet.ca, rtol=1e-6)
    if len(f) > 1:
        np.testing.assert_allclose(theirs.nfmin_db, fet.nfmin_db, rtol=1e-9)
        np.testing.assert_allclose(theirs.z_opt, fet.z_opt, rtol=1e-9)
        np.testing.assert_allclose(theirs.rn, fet.rn, rtol=1e-9)


@pytest.mark.parametrize(
    ("network", "kelvin"), [(series(F, 25), 145), (shunt(F, 100), 145), (through(F), 0)]
)
def test_a_network_with_one_noise_source_or_none_keeps_its_noise(tmp_path, network, kelvin):
    theirs = skrf.Network(written(tmp_path, TwoPortData.of(network)))
    assert NoisyTwoPort.from_network(theirs).noise_temperature() == pytest.approx(kelvin, abs=1e-3)


def test_comments_stay_comments(tmp_path, fhr01fh):
    comments = ["one\n# MHz Z RI R 1\r1 2 3", "Port Impedance 1 0 1 0", "Gamma 1 2", "50 Ω\\"]
    fet = fhr01fh.evaluate(F)
    path = written(tmp_path, TwoPortData.of(fet), comments=comments)
    assert path.read_bytes().isascii()
    np.testing.assert_allclose(skrf.Network(path).y, fet.y, rtol=1e-9)
    np.testing.assert_allclose(read_touchstone(path).data.s, fet.s, rtol=1e-9)


def test_what_a_file_cannot_hold_is_refused(fhr01fh):
    data = TwoPortData.of(fhr01fh.evaluate(F))
    with pytest.raises(InputError, match="at 1 GHz there are no finite S-parameters"):
        touchstone_text(replace(data, s=data.s * np.nan))
    with pytest.raises(InputError, match="write version 2"):
        touchstone_text(replace(data, f=F / 100))
    with pytest.raises(InputError, match="index the batch"):
        touchstone_text(TwoPortData.of(fhr01fh.evaluate(F, width=[1e-4, 2e-4])))
