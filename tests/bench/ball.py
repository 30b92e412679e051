"""Times cutform beside mlhp and ngsxfem in the unit ball, on one thread, each on a grid that gives about the same error.

    python3 tests/bench/ball.py target/release/cutform PYTHON

PYTHON is an interpreter that has the packages of requirements.txt. The runs alternate, and a time is the least of five.
That of cutform is of its whole process, and that of a peer leaves out the start of Python. The exit status is 1 if
cutform's error is the larger.
"""

import json
import sys
import tempfile
from pathlib import Path

from bench import HERE, execute

ROUNDS = 5

# The problem, cutform's cells across the box at degree 3, and the peer with its cells and degree.
PROBLEMS = [
    ("poisson", 18, "mlhp", 10, 4),
    ("vanishing", 12, "xfem", 10, 3),
    ("elasticity", 8, "xfem", 8, 3),
]


def run_cutform(program, problem, cells):
    with tempfile.TemporaryDirectory() as out:
        process = execute([program, "run", HERE / f"ball/{problem}.ron", f"--set=cells={cells}", "--out", out], 1)
        error = json.loads(Path(out, "summary.json").read_text())["reports"]["error"]
    return {"value": error, "seconds": process.seconds, "MB": process.peak_bytes / 2**20}


def run_peer(python, peer, *arguments):
    process = execute([python, HERE / f"peers/{peer}_ball.py", *map(str, arguments)], 1)
    return json.loads(process.output.splitlines()[-1])


def describe(run):
    return f"{run['value']:.1e}, {run['seconds']:.2g} s, {run['MB']:.0f} MB"


def main():
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    program, python = sys.argv[1:]
    is_fair = True
    print("| Problem | Peer | The peer's error, time and memory | cutform's | Times faster |\n|---|---|---|---|---|")
    for problem, cells, peer, *grid in PROBLEMS:
        pairs = [(run_cutform(program, problem, cells), run_peer(python, peer, problem, *grid)) for _ in range(ROUNDS)]
        ours, theirs = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*pairs, strict=True))
        ratio = theirs["seconds"] / ours["seconds"]
        print(f"| `{problem}` | {peer} | {describe(theirs)} | {describe(ours)} | {ratio:.2g} |")
        is_fair &= ours["value"] <= 1.05 * theirs["value"]
    sys.exit(not is_fair)


if __name__ == "__main__":
    main()
