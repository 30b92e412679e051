"""What the ghost and skeleton penalties buy, in the Couette flow."""

import json
import subprocess

import numpy as np
from couette import OUTPUT
from page import colour_bar, draw, panels
from runs import Run
from scipy.sparse import csr_array
from validate import TARGET

CUTS = [0.5, 0.2, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-5]
LINE = 'output.lines.across=(from: ["-15 um", "4.5 um"], to: ["15 um", "4.5 um"], points: 481)'


def jacobian(cut, ghost):
    """The Jacobian of a short channel whose outer cells keep the share `cut`, and the field of each free unknown."""
    settings = ["theta=0", "half_length=2.5um", f"half_gap=(2 + {cut}) * 0.625 [um]", f"gamma_ghost={ghost}"]
    command = [TARGET / "release/examples/jacobian", "couette", *settings]
    data = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    free = np.flatnonzero(data["free"])
    matrix = csr_array((data["values"], data["columns"], data["starts"])).toarray()
    return matrix[np.ix_(free, free)], np.searchsorted(data["field_ends"], free, side="right")


def field_scales(matrix, fields):
    """One factor for the rows of each field and one for its columns, which bring the blocks nearest to a size of 1.

    This takes out the units and nothing else: scaling single rows would itself be a remedy for small cuts.
    """
    count = fields.max() + 1
    sizes = np.array(
        [[np.abs(matrix[np.ix_(fields == i, fields == j)]).max() for j in range(count)] for i in range(count)]
    )
    rows = np.ones(count)
    columns = np.ones(count)
    for _ in range(500):
        rows = 1 / (sizes @ columns)
        columns = 1 / (rows @ sizes)
    return rows, columns


def validate(page):
    rows, columns = field_scales(*jacobian(0.5, 0.01))

    def condition(cut, ghost):
        matrix, fields = jacobian(cut, ghost)
        return np.linalg.cond(rows[fields, None] * matrix * columns[fields])

    held, bare = ([condition(cut, ghost) for cut in CUTS] for ghost in (0.01, 0))
    page.bound("the growth of the condition number", np.max(held) / held[0], 10)
    shown = [[f"{number:.1e}" if number < 1e16 else "over 1e16" for number in numbers] for numbers in (held, bare)]
    page.table("ghost", ["Smallest cut", *(f"{cut:g}" for cut in CUTS)], [["With", *shown[0]], ["Without", *shown[1]]])

    runs = {
        "Taylor-Hood, fitted": Run("pressure-fitted", "couette_fitted", LINE, *OUTPUT),
        "With the skeleton penalty": Run("pressure-held", "couette", LINE, *OUTPUT),
        "Without it": Run("pressure-bare", "couette", "gamma_skeleton=0", LINE, *OUTPUT),
    }
    figure, axes = panels(2, 2, (10, 4.8))
    axes[0, 0].loglog(CUTS, held, "o-", label="with the ghost penalty")
    axes[0, 0].loglog(CUTS, np.minimum(bare, 1e17), "s-", label="without it (cut off at 1e17)")
    axes[0, 0].set(xlabel="smallest cut, as a share of a cell", ylabel="condition number")
    lines = {}
    for label, run in runs.items():
        line = np.genfromtxt(max(run.folder.glob("line_across_*.csv")), delimiter=",", names=True)
        lines[label] = line["p"] - line["p"].mean()
    fitted = lines["Taylor-Hood, fitted"]
    for label in list(runs)[1:]:
        axes[1, 0].plot(1e6 * line["x"], lines[label] - fitted, label=label)
    axes[1, 0].set(xlabel="x (µm), at y = 4.5 µm", ylabel="p less that of Taylor-Hood (Pa)")
    for one, label in zip(axes[:, 1], list(runs)[1:], strict=True):
        colour_bar(figure, draw(one, runs[label].frame(), "p", (-5e3, 5e3), label), one, "p (Pa)", shrink=0.8)
        one.set(xlim=(-12, 12), ylim=(-5, 5))
    for one in axes[:, 0]:
        one.legend()
    page.picture("stabilisation", figure)

    rows = [
        [label, f"{np.abs(run.frame().values('p')).max():.3g}", f"{np.std(lines[label] - fitted):.3g}"]
        for label, run in runs.items()
    ]
    page.table("skeleton", ["Pressure", "Largest size (Pa)", "RMS distance from the first, along the line (Pa)"], rows)
