"""Time the screening of a 10,000-device wafer: python benchmarks/gupta_wafer.py

The whole command is timed, from a cold interpreter to the table, model and map on disk. The peer
is the least that any script would do: load the CSV with numpy and save one scatter plot.
"""

import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DEVICES, RUNS, TARGET_SECONDS = 10_000, 5, 5.0
PEER = """
import sys, numpy
from matplotlib.figure import Figure
x, y, gm = numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=2, usecols=range(1, 8)).T[:3]
figure = Figure()
figure.subplots().scatter(x, y, c=gm)
figure.savefig(sys.argv[2])
"""


def seconds(*arguments: object) -> tuple[float, float]:
    """On the clock, and of processor time."""
    start, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - used


def main() -> int:
    maker = runpy.run_path(str(Path(__file__).parents[1] / "examples/gupta/make_wafer.py"))
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "wafer.csv")
        table.write_text(maker["wafer_text"](DEVICES))
        command = ("-m", "fetnoise_cad", "extract", "gupta", table, "-o", folder)
        options = ("--freq", "18GHz", "--bandwidth", "1MHz", "--gain", "60dB", "--loss", "0.1dB")
        pairs = [
            (*seconds(*command, *options), *seconds("-c", PEER, table, Path(folder, "peer.png")))
            for _ in range(RUNS)
        ]
    ours, our_cpu, peer, peer_cpu = map(statistics.median, zip(*pairs, strict=True))
    print(f"{DEVICES:,} devices, median of {RUNS} runs: {ours:.2f} s (target {TARGET_SECONDS:g} s)")
    print(f"processor time: {our_cpu:.2f} s, {our_cpu / peer_cpu:.1f} times the peer's")
    print(f"the peer, numpy and one plot: {peer:.2f} s; ratio {ours / peer:.1f}")
    return int(ours > TARGET_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
