"""Times cutform beside Nutils, NGSolve and PARDISO, and checks that their answers agree.

    python3 tests/bench/bench.py            # everything; the peers go into target/bench-env
    python3 tests/bench/bench.py --quick    # cutform alone

Runs of cutform and of a peer alternate, so that both meet the same machine. A figure is a median, followed by the
least and the greatest value; those of a ratio come from the extremes of both sides. The exit status is 1 if answers
disagree, and never depends on a time.
"""

import argparse
import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
ENVIRONMENT = TARGET / "bench-env"

FIXED_STEPS = ["time.step=0.0625us", "time.control=fixed"]
TENFOLD_H = "grid.h=0.0765um"
COUETTE_REPORTS = ["centre_rotation", "contact_x", "plate_force"]
POROUS_REPORTS = ["saturation", "inlet_pressure", "kinetic_energy", "mixture_energy"]
LATTICE_REPORTS = ["momentum_x", "flow_x", "kinetic_energy", "mixture_energy"]


@dataclass
class Process:
    seconds: float
    peak_bytes: int
    output: str
    log: str


@dataclass
class Run:
    seconds: float
    peak_bytes: int
    summary: dict


def execute(command, threads):
    counts = dict.fromkeys(["RAYON_NUM_THREADS", "NUTILS_NPROCS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], str(threads))
    paths = {"LD_LIBRARY_PATH": str(ENVIRONMENT / "lib"), "PATH": f"{ENVIRONMENT / 'bin'}:{os.environ['PATH']}"}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=output, stderr=log, env=os.environ | counts | paths)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0), log.seek(0)
        process = Process(
            seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), output.read(), log.read()
        )
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{process.log}")
    return process


def spread(values, digits=3):
    return f"{median(values):.{digits}g} ({min(values):.{digits}g} to {max(values):.{digits}g})"


class Bench:
    def __init__(self, options):
        self.threads = options.threads
        self.rounds = options.rounds
        self.has_peers = not options.quick
        self.figures = []
        self.disagreements = []

    def run(self, case, settings=(), threads=None):
        with tempfile.TemporaryDirectory() as out:
            flags = [f"--set={setting}" for setting in settings]
            process = execute([TARGET / "release/cutform", "run", case, "--out", out, *flags], threads or self.threads)
            return Run(process.seconds, process.peak_bytes, json.loads(Path(out, "summary.json").read_text()))

    def phases(self, repeats, *arguments):
        command = [TARGET / "release/examples/phases", "lattice", str(repeats), *FIXED_STEPS, *arguments]
        return json.loads(execute(command, self.threads).output)

    def peer(self, script, *arguments):
        return execute([ENVIRONMENT / "bin/python", HERE / "peers" / script, *map(str, arguments)], self.threads)

    def ratio(self, title, above, below, target, scale=1):
        low = min(above) / max(below)
        middle = median(above) / median(below)
        high = max(above) / min(below)
        self.figures.append((title, f"{scale * middle:.3g} ({scale * low:.3g} to {scale * high:.3g})", target))

    def agree(self, title, ours, theirs, names, tolerance):
        for name in names:
            difference = abs(ours[name] / float(theirs[name]) - 1)
            print(f"  {name} differs from {title} by {difference:.1e}")
            if not difference <= tolerance:
                self.disagreements.append(f"{name} against {title}")

    def describe(self, title, runs):
        summary = runs[0].summary
        megabytes = max(run.peak_bytes for run in runs) / 1e6
        print(f"{title}: {summary['unknowns']} unknowns, {spread([run.seconds for run in runs])} s, {megabytes:.0f} MB")
        counts = ["steps", "newton_iterations", "jacobians", "factorisations", "linear_iterations"]
        print("  " + ", ".join(f"{summary[count]} {count.replace('_', ' ')}" for count in counts))
        times = {phase: median(run.summary["seconds"][phase] for run in runs) for phase in summary["seconds"]}
        print("  " + ", ".join(f"{phase} {seconds:.3f}" for phase, seconds in times.items()))

    def couette(self):
        immersed = []
        fitted = []
        ngsolve = []
        nutils = []
        for round in range(self.rounds):
            immersed += [self.run("couette") for _ in range(3)]
            fitted += [self.run("couette_fitted") for _ in range(3)]
            if self.has_peers:
                ngsolve.append(self.peer("ngsolve_couette.py", "--threads", self.threads))
            if self.has_peers and round == self.rounds // 2:
                nutils.append(self.peer("nutils_nsch.py", "couette", "--theta", 0.39269908169872414))
        self.describe("couette", immersed)
        self.describe("couette_fitted", fitted)
        ours = [run.seconds for run in immersed]
        compiling = [run.summary["seconds"]["compile"] for run in immersed]
        self.ratio("compiling nsch.form, in % of couette", compiling, ours, "under 5", scale=100)
        if not self.has_peers:
            return
        results = [dict(re.findall(r"(\w+) (\S+)", process.output.splitlines()[-1])) for process in ngsolve]
        solving = [float(result["time"]) for result in results]
        print(f"NGSolve: {spread(solving)} s without compiling, {ngsolve[0].peak_bytes / 1e6:.0f} MB")
        self.agree("NGSolve", fitted[0].summary["reports"], results[0], COUETTE_REPORTS, 2e-5)
        print(f"Nutils: {nutils[0].seconds:.3g} s, {nutils[0].peak_bytes / 1e6:.0f} MB")
        self.agree("Nutils", immersed[0].summary["reports"], last_row(nutils[0]), COUETTE_REPORTS, 1.5e-4)
        self.ratio("couette_fitted: NGSolve / cutform", solving, [run.seconds for run in fitted], "3")
        self.ratio("couette: Nutils / cutform", [nutils[0].seconds], ours, "200")
        self.ratio("NGSolve's Taylor-Hood / couette, with under a fifth of its unknowns", solving, ours, "15")
        assembling = assembly_times(nutils[0])
        in_cutform = json.loads(execute([TARGET / "release/examples/phases", "couette", "20"], self.threads).output)[
            "assembly"
        ]
        self.ratio("residual and Jacobian of couette: Nutils / cutform", assembling, in_cutform, "100")

    def lattice(self):
        settings = [*FIXED_STEPS, "time.end=1us"]
        runs = []
        alone = []
        phases = []
        pardiso = []
        nutils = None
        for round in range(self.rounds):
            runs.append(self.run("lattice", settings))
            alone.append(self.run("lattice", settings, threads=1))
            with tempfile.TemporaryDirectory() as folder:
                phases.append(self.phases(5, "--dump", folder))
                if self.has_peers:
                    pardiso.append(json.loads(self.peer("pardiso.py", folder, 3).output))
            if self.has_peers and round == self.rounds // 2:
                nutils = self.peer("nutils_nsch.py", "lattice", "--h", 0.25, "--steps", 1)
        self.describe("lattice to 1 us", runs)
        assembly, factorisation = ([t for p in phases for t in p[name]] for name in ("assembly", "factorisation"))
        self.rates(phases, assembly, factorisation)
        self.ratio("lattice: one thread / all", [run.seconds for run in alone], [run.seconds for run in runs], "1.7")
        if alone[0].summary["reports"] != runs[0].summary["reports"]:
            self.disagreements.append("one thread against several")
        if not self.has_peers:
            return
        theirs = [t for result in pardiso for t in result["seconds"]]
        assembling = assembly_times(nutils)
        print(f"PARDISO: {spread(theirs)} s; its solution differs by {pardiso[0]['difference']:.1e}")
        if not pardiso[0]["difference"] < 2e-9:
            self.disagreements.append("the solution against PARDISO")
        print(f"Nutils: residual and Jacobian in {spread(assembling)} s, {nutils.peak_bytes / 1e6:.0f} MB")
        first_step = self.run("lattice", [*FIXED_STEPS, "time.end=0.0625us"])
        self.agree("Nutils", first_step.summary["reports"], last_row(nutils), LATTICE_REPORTS, 4e-6)
        self.ratio("residual and Jacobian of lattice: Nutils / cutform", assembling, assembly, "500")
        self.ratio("factorising it: PARDISO / cutform", theirs, factorisation, "2.5")
        steps = [run.seconds / run.summary["steps"] for run in runs]
        self.ratio("a mean step of lattice / a PARDISO factorisation", steps, theirs, "under 1")

        whole = self.run("lattice", ["time.end=5us"])
        self.describe("lattice as shipped, to 5 us", [whole])
        self.figures.append(("peak memory of lattice in GB", f"{whole.peak_bytes / 1e9:.2f}", "under 1.2"))
        large, large_step = (
            self.phases(3, TENFOLD_H),
            self.run("lattice", [*FIXED_STEPS, "time.end=0.0625us", TENFOLD_H]),
        )
        title = f"at {large['unknowns'] / phases[0]['unknowns']:.1f} times the unknowns"
        self.ratio(f"{title}: growth of assembly", large["assembly"], assembly, "at most 12")
        self.ratio(f"{title}: growth of factorisation", large["factorisation"], factorisation, "at most 35")
        self.ratio(f"{title}: growth of memory", [large_step.peak_bytes], [first_step.peak_bytes], "at most 14")

    def adaptivity(self):
        thick, thin = (
            self.run("couette_adaptive", [f"eps={0.78125 / 2**halvings}um", f"refine.levels={1 + halvings}"])
            for halvings in range(2)
        )
        unknowns = [[run.summary["unknowns"]] for run in (thin, thick)]
        self.ratio("halving eps and the finest h: growth of the unknowns", *unknowns, "under 2.5")
        if not self.has_peers:
            return
        uniform, adaptive = (self.run(case, ["time.end=2us"]) for case in ("porous", "porous_adaptive"))
        self.describe("porous to 2 us", [uniform])
        self.describe("porous_adaptive to 2 us", [adaptive])
        self.agree("the uniform grid", adaptive.summary["reports"], uniform.summary["reports"], POROUS_REPORTS, 1e-2)
        self.ratio("porous: uniform / adaptive", [uniform.seconds], [adaptive.seconds], "3")
        regridding = [adaptive.summary["seconds"]["regrid"]]
        self.ratio("regridding, in % of porous_adaptive", regridding, [adaptive.seconds], "under 25", scale=100)

    def rates(self, phases, assembly, factorisation):
        first = phases[0]
        jacobian = median(assembly) - median(t for p in phases for t in p["residual"])
        print(f"  {first['matrix_entries']} entries in the matrix, {first['factor_entries']} in the factors")
        print(f"  residual and Jacobian {spread(assembly)} s, factorisation {spread(factorisation)} s")
        for title, operations, seconds, precision in [
            ("the Jacobian", first["assembly_operations"], jacobian, "f64"),
            ("the factorisation", first["factorisation_operations"], median(factorisation), "f32"),
        ]:
            rate = operations / seconds / 1e9
            best = max(p[f"rate_{precision}"] for p in phases) / 1e9
            print(
                f"  {title}: {operations / 1e9:.3g} GFLOP at {rate:.0f} GFLOP/s, {rate / best:.0%} of the "
                f"{best:.0f} GFLOP/s of {precision} matrix products ({first['instructions']})"
            )

    def plugins(self):
        """Times each plugin in the phase that calls it, in a case that calls it as often as possible."""
        program = TARGET / "release/examples/linked"
        library = program.with_name("libloaded.dylib" if sys.platform == "darwin" else "libloaded.so")
        cubes = " + ".join(f"cube(u + {shift})" for shift in range(8))
        for kind, phase, settings in [
            ("geometry", "grid", ["geometry={}_disc", "grid.h=0.006", "grid.degree=1"]),
            ("function", "assembly", ["functions.cube={}_cube", f"source=-({cubes}) / 100", "grid.h=0.012"]),
        ]:
            times = {"linked": [], "loaded": []}
            answers = set()
            for way in ["linked", "loaded", "loaded", "linked"] * 3 * self.rounds:
                with tempfile.TemporaryDirectory() as out:
                    flags = [f"--set={setting.format(way)}" for setting in [*settings, "output.plugins=[]"]]
                    execute([program, "run", "disc", "--plugin", library, "--out", out, *flags], self.threads)
                    summary = json.loads(Path(out, "summary.json").read_text())
                times[way].append(summary["seconds"][phase])
                answers.add(json.dumps(summary["reports"]))
            print(f"{kind}, in `{phase}`: built in {spread(times['linked'])} s, loaded {spread(times['loaded'])} s")
            self.ratio(f"a {kind} plugin: loaded / built in", times["loaded"], times["linked"], "at most 1.1")
            if len(answers) > 1:
                self.disagreements.append(f"a loaded {kind} against the same built in")


def last_row(process):
    return list(csv.DictReader(process.output.splitlines()))[-1]


def assembly_times(process):
    """The times of assembly, without the first, in which Nutils also compiles."""
    return [float(seconds) for seconds in re.findall(r"assembly (\S+) s", process.log)][1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="leave out the peers and the largest runs")
    parser.add_argument("--rounds", type=int, help="default: 3, or 1 if quick; Nutils runs in the middle one only")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    options.rounds = options.rounds or (1 if options.quick else 3)
    sys.stdout.reconfigure(line_buffering=True)

    subprocess.run(["cargo", "build", "--release", "--bins", "--examples"], cwd=ROOT, check=True)
    if not options.quick:
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run([ENVIRONMENT / "bin/pip", "install", "--quiet", "-r", HERE / "requirements.txt"], check=True)
    bench = Bench(options)
    bench.couette()
    bench.lattice()
    bench.adaptivity()
    bench.plugins()

    print(f"\n| figure, with {options.threads} threads | measured | target |\n|---|---|---|")
    for figure in bench.figures:
        print(f"| {' | '.join(figure)} |")
    if bench.disagreements:
        sys.exit("answers disagree: " + "; ".join(bench.disagreements))


if __name__ == "__main__":
    main()
