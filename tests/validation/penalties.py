"""How the ghost, skeleton and Nitsche penalties change the error, the condition number and the iterations."""

import json
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from page import Page, panels
from runs import PROGRAM
from scipy.io import mmread
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, onenormest, splu

FORMS = ["poisson", "elasticity", "stokes"]
DEGREES = {2: [1, 2, 3, 4, 5], 3: [1, 2, 3]}
SPACING = {2: 0.1, 3: 1 / 3}
CUTS = [0.3, 0.03, 1e-3, 1e-5]

# Of the Couette flow, from converged Taylor-Hood elements.
CONTACT_X = 0.83717e-6

# A quarter of a drop on a cut wall.
SESSILE = {
    "radius": "5 * eps",
    "side": "7 * eps",
    "grid.from": "[0, 0, -0.9 * eps]",
    "geometry": '(plugin: "level_set", inside: "x[2] > 0")',
    "boundaries": '{"left, right, bottom, top, front": "symmetry", "wall": "wall"}',
    "time.end": "10 us",
    "reports.speed": "maximum(norm(u))",
}


def ghost(degree):
    return 0.03 if degree == 1 else 10.0 ** (-1 - degree)


def skeleton(degree):
    return min(0.01, 0.25 / 5**degree)


def manufactured(form, dim, degree, cut):
    """A ring or a ball; or with `cut`, a square or a cube that keeps that share of its outer cells."""
    h = SPACING[dim]
    wave = "sin(3 * X[0]) * cos(2 * X[1])" + " * cos(X[2])" * (dim == 3)
    swirl = "[3 * cos(2 * X[0]) * sin(3 * X[1]), -2 * sin(2 * X[0]) * cos(3 * X[1])" + ", 0" * (dim == 3) + "]"
    params = {
        "poisson": {"X": "x", "exact": wave, "source": "-div(grad(exact))"},
        "elasticity": {
            "X": "x / 1 [m]",
            "exact": f"({swirl} + X * {wave}) * 1 [m]",
            "force": "-div(2 * shear * sym(grad(exact)) + lame * div(exact) * I)",
        },
        "stokes": {
            "X": "x / 1 [m]",
            "eta": 1,
            "exact": f"{swirl} * 1 [m/s]",
            "level": f"3 * {wave} * 1 [Pa]",
            "force": "grad(level) - eta * div(grad(exact))",
        },
    }[form]
    radius = f"norm(X - {[0.019, 0.007, 0.011][:dim]})"
    inside = f"0.25 < {radius} < 0.75" if dim == 2 else f"{radius} < 0.83"
    if cut:
        inside = f"max({', '.join(f'abs(X[{axis}])' for axis in range(dim))}) < {1 - h + cut * h!r}"
    reports = {"error": "sqrt(integral(norm(u - exact)^2))"}
    if form == "stokes":
        reports["pressure"] = "sqrt(integral((p - level - mean(p - level))^2))"
    return f"""(
        form: "{form}", params: {json.dumps(params)}, reports: {json.dumps(reports)},
        grid: (from: {[-1] * dim}, to: {[1] * dim}, h: {h!r}, degree: {degree}),
        geometry: (plugin: "level_set", inside: "{inside}"),
        boundaries: {{ "wall": (plugin: "prescribed", field: "u", value: "exact") }},
    )"""


def call(folder, case, settings, *words):
    (folder / "case.ron").write_text(case)
    flags = [f"--set={setting}" for setting in ("output=(plugins: [])", *settings)]
    subprocess.run([PROGRAM, *words, *flags], cwd=folder, capture_output=True, check=False)


@cache
def summary(case, *settings):
    with tempfile.TemporaryDirectory() as folder:
        call(Path(folder), case, settings, "run", "case.ron", "--out", "out")
        return json.loads((Path(folder) / "out/summary.json").read_text())


def report(case, name, *settings):
    return summary(case, *settings)["reports"].get(name) or np.nan


def iterations(case, *settings):
    """The iterations of multigrid; NaN if it fails, or hands over to the direct solver."""
    run = summary(case, *settings, "solver.method=multigrid")
    return run["linear_iterations"] if run["status"] == "ok" and run["factorisations"] == 1 else np.nan


@cache
def condition(case, *settings):
    """Higham and Tisseur's estimate of the 1-norm condition number. One scale a component keeps small cuts visible."""
    with tempfile.TemporaryDirectory() as folder:
        call(Path(folder), case, settings, "explain", "case.ron", "--matrix", "A.mtx")
        matrix = mmread(Path(folder) / "A.mtx", spmatrix=False).tocsc()
        comments = [line.split() for line in (Path(folder) / "A.mtx").open() if ": unknowns" in line]
    sizes = np.ones(matrix.shape[0])
    diagonal = np.abs(matrix.diagonal())
    for words in comments:
        field = slice(int(words[3]) - 1, int(words[5].rstrip(",")))
        # The pressure's size is that of its Schur complement.
        velocity = slice(0, field.start)
        coupled = np.abs(matrix[field, velocity]).max() ** 2 / sizes[0] if field.start else 0
        sizes[field] = coupled or np.quantile(diagonal[field], 0.9)
    for row in range(field.stop, len(sizes)):
        sizes[row] = (matrix[[row], :].toarray() ** 2).sum() / sizes[field.start]
    matrix = (diags_array(sizes**-0.5) @ matrix @ diags_array(sizes**-0.5)).tocsc()
    factors = splu(matrix)
    inverse = LinearOperator(matrix.shape, factors.solve, lambda right: factors.solve(right, "T"))
    return np.abs(matrix).sum(axis=0).max() * onenormest(inverse, t=1)


def cell(case, name, *settings):
    count = iterations(case, *settings)
    return f"{report(case, name, *settings):.1e}, {'fails' if np.isnan(count) else count}"


def ghost_penalty(page):
    figure, axes = panels(3, 6, (12, 6.2))
    rows = []
    for column, (dim, form) in enumerate((dim, form) for dim in DEGREES for form in FORMS):
        for degree in DEGREES[dim]:
            case = manufactured(form, dim, degree, None)
            weights = [ghost(degree) * 10.0**power for power in range(-2, 5) if ghost(degree) * 10.0**power < 0.5]
            settings = [f"gamma_ghost={weight:.0e}" for weight in weights]
            measures = [lambda setting, case=case: report(case, "error", setting)]
            measures += [lambda setting, case=case, of=of: of(case, setting) for of in (condition, iterations)]
            for one, measure in zip(axes[:, column], measures, strict=True):
                values = [measure(setting) for setting in settings]
                [line] = one.loglog(weights, values, label=f"k = {degree}")
                one.plot(weights[2], values[2], "o", color=line.get_color())
            excess = report(case, "error") / report(case, "error", settings[0])
            page.bound(f"the excess error of {form} in {dim}D at degree {degree}", max(excess - 1, 0), 2)
        axes[0, column].set(title=f"{form}, {dim}D")
        axes[2, column].set(xlabel="gamma_ghost")
        cases = [manufactured(form, dim, degree, None) for degree in DEGREES[dim]]
        rows.append([f"`{form}`, {dim}D", *(cell(case, "error") for case in cases), *[""] * (5 - len(cases))])
    for one, label in zip(axes[:, 0], ["L2 error", "condition number", "multigrid iterations"], strict=True):
        one.set(ylabel=label)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    page.picture("penalties", figure)
    page.table("defaults", ["Error, iterations", *(f"k = {degree}" for degree in DEGREES[2])], rows)


def cut_size(page):
    rows = []
    for form, dim, degree in [(form, dim, k) for form in FORMS for dim, k in [(2, 1), (2, 3), (2, 5), (3, 2)]]:
        cases = [manufactured(form, dim, degree, cut) for cut in CUTS]
        page.bound(f"the growth of the condition of {form}", max(map(condition, cases)) / condition(cases[0]), 1e3)
        rows.append([f"`{form}`, {dim}D", degree, *(f"{cell(case, 'error')}, {condition(case):.0e}" for case in cases)])
    page.table("cuts", ["Error, iterations, condition", "k", *(f"Cut {cut:g}" for cut in CUTS)], rows)


def skeleton_penalty(page):
    factors = [100, 10, 1, 0.1, 0.01]
    rows = []
    for dim, degree in [(d, k) for d in DEGREES for k in DEGREES[d]]:
        case = manufactured("stokes", dim, degree, None)
        settings = [f"gamma_skeleton={factor * skeleton(degree)}" for factor in factors]
        rows.append([f"{dim}D", degree, *(cell(case, "pressure", setting) for setting in settings)])
    page.table("skeleton", ["Pressure error, iterations", "k", *(f"× {factor:g}" for factor in factors)], rows)


def nitsche_penalty(page):
    weights = [10, 30, 100, 300, 1000]
    rows = []
    for form, dim, degree in [(form, dim, k) for form in FORMS for dim, k in [(2, 1), (2, 3), (2, 5), (3, 2)]]:
        case = manufactured(form, dim, degree, 1e-3)
        settings = [f"boundaries.wall.penalty={weight}" for weight in weights]
        rows.append([f"`{form}`, {dim}D", degree, *(cell(case, "error", setting) for setting in settings)])
    page.table("nitsche", ["Error, iterations", "k", *(f"{weight}" for weight in weights)], rows)


def two_phases(page):
    def variants(degree):
        default = {"gamma_ghost": ghost(degree), "gamma_skeleton": skeleton(degree), "beta": 100}
        changes = [{"gamma_ghost": 0.01, "gamma_skeleton": 0.01}, {}]
        changes += [{name: value * factor} for name, value in default.items() for factor in (10, 0.1)]
        return [[f"{name}={value}" for name, value in (default | change).items()] for change in changes]

    def entry(run, figure):
        return f"{figure(run['reports'])}, {run['newton_iterations']}" if run["status"] == "ok" else "fails"

    columns = {}
    for degree in (2, 3, 4):
        runs = [summary('(base: "couette")', f"grid.degree={degree}", *variant) for variant in variants(degree)]
        columns[f"2D, k = {degree}"] = [entry(run, lambda r: f"{r['contact_x'] / CONTACT_X - 1:+.2%}") for run in runs]
    sessile = [f"{key}={value}" for key, value in SESSILE.items()]
    runs = [summary('(base: "drop")', *sessile, *variant) for variant in variants(2)]
    columns["3D, k = 2"] = [entry(run, lambda reports: f"{reports['laplace'] - 1:+.2%}") for run in runs]
    names = ["The paper's", "Defaults"]
    names += [f"{name} {change} 10" for name in ("Ghost", "Skeleton", "Nitsche") for change in "×/"]
    page.table("two-phase", ["Error, Newton iterations", *columns], list(zip(names, *columns.values(), strict=True)))


def validate(validation):
    page = Page("penalties.md", validation.misses)
    for study in (ghost_penalty, cut_size, skeleton_penalty, nitsche_penalty, two_phases):
        study(page)
