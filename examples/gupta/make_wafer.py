"""Write a synthetic wafer: python examples/gupta/make_wafer.py OUT.csv [DEVICES]

The devices are our own invention, sized like a 0.2 × 75 µm MESFET. The recess deepens toward the
edge, and a few have one planted fault, which the last column names.
"""

import sys
from pathlib import Path

import numpy as np

FAULTS = {"gm": 0.6, "cgs": 1.6, "rt": 2.5, "sio": 2.5}


def wafer_text(count: int = 221, seed: int = 1987) -> str:
    random = np.random.default_rng(seed)
    reach = int(np.sqrt(count))
    x, y = (axis.ravel() for axis in np.mgrid[-reach : reach + 1, -reach : reach + 1])
    nearest = np.sort(np.argsort(x * x + y * y, kind="stable")[:count])
    x, y = x[nearest], y[nearest]
    edge = (x * x + y * y) / np.max(x * x + y * y)
    nominal = {"gm": 22 - 1.5 * edge, "cgs": 70 - edge, "rt": 12 + edge, "ro": 500, "sio": 3.2e-22}
    values = {key: v * random.lognormal(0, 0.02, count) for key, v in nominal.items()}
    planted = np.full(count, "", dtype=object)
    faulty = random.choice(count, max(count // 100, 2 * len(FAULTS)), replace=False)
    for key, where in zip(FAULTS, np.array_split(faulty, len(FAULTS)), strict=True):
        values[key][where] *= FAULTS[key]
        planted[where] = key
    # The share of the noise current that flows in a 50 ohm receiver, in 1 MHz, after 60 dB of gain.
    watts = values["sio"] * (values["ro"] / (values["ro"] + 50)) ** 2 * 50 * 1e6 * 1e6
    columns = (x, y, *(values[k] for k in ("gm", "cgs", "rt", "ro")), 10 * np.log10(watts) + 30)
    lines = [
        "# Synthetic data from make_wafer.py. Receiver: 50 ohm, 1 MHz, 60 dB of gain.",
        "device,x,y,gm (mS),Cgs (fF),RT (ohm),Ro (ohm),Pout (dBm),planted fault",
    ]
    for number, (row, fault) in enumerate(zip(np.transpose(columns), planted, strict=True), 1):
        lines.append(",".join([f"D{number}", *(f"{cell:.4g}" for cell in row), fault]))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(wafer_text(*map(int, sys.argv[2:3])))
