"""Times whole commands, from the start of Python to its exit. Exits with 1 if one is too slow."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from fetnoise_cad.cli.terminal import print_table

EXAMPLES = Path(__file__).parent.parent / "examples"
ROUNDS = 5


def least_seconds(arguments: list[object]) -> float:
    """CPU time, which other work on the machine disturbs less than it does the clock."""
    spent = []
    for _ in range(ROUNDS):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "fetnoise_cad", *map(str, arguments)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        spent.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(spent)


def main() -> int:
    with tempfile.TemporaryDirectory() as out:
        export = ["export", EXAMPLES / "fhr01fh.toml", "--freq", "8.5GHz", "--format", "s2p"]
        amp = ["amp", EXAMPLES / "lna_15ghz.toml", "-o", out]
        cases = (
            ("--help", ["--help"], 0.3),
            ("export, one Touchstone point", [*export, "-o", out], 1.0),
            ("amp --no-plot", [*amp, "--no-plot"], None),
            ("amp, with the report and its yield", amp, None),
        )
        timed = [(name, least_seconds(arguments), most) for name, arguments, most in cases]
    rows = [[name, f"{seconds:.2f}", str(most or "")] for name, seconds, most in timed]
    print_table(["Command", "Time/s", "Target/s"], rows)
    return int(any(most and seconds > most for _, seconds, most in timed))


if __name__ == "__main__":
    raise SystemExit(main())
