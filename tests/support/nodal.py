"""A plain nodal solver that shares no code with the package, as an independent reference."""

import numpy as np

K = 1.380649e-23


class Nodal:
    """A circuit at one frequency. Node "0" is ground."""

    def __init__(self, f):
        self.s = 2j * np.pi * f
        self.stamps, self.sources = [], []

    def control(self, plus, minus, sense_plus, sense_minus, y):
        """A current y·V(sense) that leaves ``plus`` and enters ``minus``."""
        self.stamps.append((plus, minus, sense_plus, sense_minus, y))

    def admittance(self, a, b, y, temperature=0.0):
        self.control(a, b, a, b, y)
        self.noise([(a, b)], [[4 * K * temperature * np.real(y)]])

    def noise(self, pairs, correlation):
        self.sources.append((pairs, np.array(correlation, complex)))

    def coupled(self, pairs, z, temperature):
        y = np.linalg.inv(z)
        for i, first in enumerate(pairs):
            for j, second in enumerate(pairs):
                self.control(*first, *second, y[i, j])
        self.noise(pairs, 4 * K * temperature * y.real)

    def fet(self, g, d, s, v, hybrid, share=1.0):
        """The intrinsic FET, or a share of it, with e as a Norton source across rgs."""
        x, rgs = f"{g}.{s}", v["rgs"] / share
        self.admittance(g, x, self.s * v["cgs"] * share)
        self.admittance(x, s, 1 / rgs)
        self.control(d, s, g, x, v["gm"] * share * np.exp(-self.s * v.get("tau", 0)))
        self.admittance(d, s, (1 / v["rds"] + self.s * v.get("cds", 0)) * share)
        c11, c12, c22 = hybrid
        cross = c12 / rgs
        self.noise([(x, s), (d, s)], [[c11 / share / rgs**2, cross], [np.conj(cross), c22 * share]])

    def solve(self, first, second):
        """Y and its noise correlation matrix at two nodes."""
        names = {node for stamp in self.stamps for node in stamp[:4]} - {first, second, "0"}
        index = {name: i for i, name in enumerate([first, second, *sorted(names), "0"])}

        def across(a, b):
            return np.eye(1, len(index), index[a])[0] - np.eye(1, len(index), index[b])[0]

        y = sum(value * np.outer(across(a, b), across(c, d)) for a, b, c, d, value in self.stamps)
        y = y[:-1, :-1]
        reduce = np.hstack([np.eye(2), -y[:2, 2:] @ np.linalg.inv(y[2:, 2:])])
        noise = np.zeros((2, 2), complex)
        for pairs, correlation in self.sources:
            t = reduce @ np.array([across(*pair)[:-1] for pair in pairs]).T
            noise += t @ correlation @ t.conj().T
        return reduce @ y[:, :2], noise
