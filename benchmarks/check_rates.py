"""How often ``fetnoise check`` finds slips put into vendor files, and how often it cries wolf."""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from support.damage import (  # noqa: E402
    CLEAN_KINDS,
    SLIPS,
    TREND_CODES,
    clean_data,
    damaged,
    findings,
    is_found,
)
from support.networks import rounded  # noqa: E402
from support.vendor import FOLDER  # noqa: E402

from fetnoise_cad import FetNoiseWarning, load_model  # noqa: E402
from fetnoise_cad.formats.touchstone import read_touchstone  # noqa: E402

COARSE_ROWS = 60


def detection(folder: Path, trials: int, rng: np.random.Generator) -> None:
    paths = [p for p in sorted(folder.glob("*/*")) if p.suffix.lower() in (".s2p", ".txt")]
    noisy = [d for path in paths if (d := read_touchstone(path).data).noise and len(d.f) > 2]
    groups = {
        "S, data sheet": ([d for d in noisy if len(d.f) <= COARSE_ROWS], False),
        "S, analyser": ([d for d in noisy if len(d.f) > COARSE_ROWS], False),
        "Noise": (noisy, True),
    }
    print(f"| Table | {' | '.join(SLIPS)} |\n|---{'|---' * len(SLIPS)}|")
    for label, (files, in_noise) in groups.items():
        cells = []
        for slip in SLIPS:
            cases = (damaged(files[k % len(files)], slip, in_noise, rng) for k in range(trials))
            cells.append(f"{100 * np.mean([is_found(*case) for case in cases]):.0f} %")
        print(f"| {label} | {' | '.join(cells)} |")


def false_alarms(trials: int, rng: np.random.Generator) -> None:
    models = [load_model(ROOT / "examples" / f"{n}.toml") for n in ("fhr01fh", "synthetic_hemt")]
    exact, printed = [], []
    for kind in CLEAN_KINDS:
        cases = [clean_data(kind, models, rng) for _ in range(trials)]
        sheets = [rounded(data if kind == "fet" else replace(data, noise=None)) for data in cases]
        exact.append(sum(bool(findings(d)) for d in cases))
        printed.append(sum(any(x.code in TREND_CODES for x in findings(d)) for d in sheets))
    print(f"\n| False alarms in {trials} | {' | '.join(CLEAN_KINDS)} |")
    print(f"|---{'|---' * len(CLEAN_KINDS)}|")
    for label, counts in (("Exact", exact), ("Rounded as in a data sheet", printed)):
        print(f"| {label} | {' | '.join(map(str, counts))} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=FOLDER, help="the vendor files")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    if not options.data.is_dir():
        parser.error("give the vendor data folder, or set FETNOISE_DATA")
    warnings.simplefilter("ignore", FetNoiseWarning)
    rng = np.random.default_rng(options.seed)
    detection(options.data, options.trials, rng)
    false_alarms(options.trials, rng)


if __name__ == "__main__":
    main()
