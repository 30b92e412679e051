"""Adaptive grids: the L-shape, the Couette flow with thinner interfaces, and the lattice beside its uniform run."""

import numpy as np
from page import panels
from runs import Run

LATTICE = ["time.step=0.0625us", "time.end=4us"]

# Drops of unequal size, so that the integral of the phase does not vanish by symmetry.
UNEVEN = "initial.phi=tanh((abs(x[0] - 17 [um]) - 8 [um]) / (sqrt(2) * eps))"


def l_shape(page):
    figure, [[axes]] = panels(1, 1, (5, 3.4))
    rows = []
    for degree, exponents in {1: [2.5, 3, 3.5, 4, 4.5], 2: [3, 4, 5, 6], 3: [4, 5, 6, 7]}.items():
        series = {
            "adaptive": [["refine.levels=20", f"refine.tolerance={10.0**-exponent:e}"] for exponent in exponents],
            "uniform": [["refine=None", f"grid.h={0.25 / 2**halvings}"] for halvings in range(4)],
        }
        rates = []
        for (kind, cases), style in zip(series.items(), ["o-", ".:"], strict=True):
            runs = [
                Run(f"l_shape-{degree}-{kind}-{index}", "l_shape", f"grid.degree={degree}", *settings)
                for index, settings in enumerate(cases)
            ]
            unknowns, errors = np.array([(run.summary["unknowns"], run.reports["error"]) for run in runs]).T
            axes.loglog(unknowns, errors, style, color=f"C{degree - 1}", label=f"degree {degree}, {kind}")
            rates.append(-np.polyfit(np.log(unknowns[1:]), np.log(errors[1:]), 1)[0])
        page.bound(f"the lack of rate at degree {degree}", min(rates[0] / (degree / 2) - 1, 0), 0.1)
        rows.append([degree, degree / 2, *(f"{rate:.2f}" for rate in rates)])
    page.table("l-shape", ["Degree", "Optimal rate", "Adaptive", "Uniform"], rows)
    axes.set(xlabel="unknowns", ylabel="error of the gradient")
    axes.legend(fontsize=7)
    page.picture("l-shape", figure)


def couette(page):
    rows = []
    before = None
    for halvings, name in enumerate(["ε", "ε/2", "ε/4"]):
        thinner = [f"eps={0.78125 / 2**halvings}um", f"refine.levels={1 + halvings}"]
        fixed = Run(f"couette_adaptive-{halvings}", "couette_adaptive", *thinner)
        mobility = f"mobility={3.0487e-11 / 2**halvings}"
        scaled = Run(f"couette_adaptive-{halvings}-scaled", "couette_adaptive", *thinner, mobility)
        unknowns = fixed.summary["unknowns"]
        growth = f"{page.bound('the growth of the unknowns', unknowns / before, 2.5):.2f}" if before else ""
        results = [
            f"{run.reports['centre_rotation']:.4f}, {1e6 * run.reports['contact_x']:.4f}" for run in (fixed, scaled)
        ]
        rows.append([name, f"{0.3125 / 2**halvings:.4g}", f"{unknowns:,}", growth, *results])
        before = unknowns
    header = ["Thickness", "Finest h (µm)", "Unknowns", "Growth", "Fixed mobility", "Mobility ∝ ε"]
    page.table("couette-adaptive", header, rows)


def lattice(page):
    uniform, adaptive = (Run(f"{case}-4us", case, *LATTICE) for case in ("lattice", "lattice_adaptive"))
    uneven = Run("lattice_adaptive-uneven", "lattice_adaptive", *LATTICE, UNEVEN)
    apart = np.abs(adaptive.series["momentum_x"][1:] / uniform.series["momentum_x"][1:] - 1).max()
    drift = np.abs(np.diff(uneven.series["phase"])).max() / uneven.reports["area"]
    change = np.ptp(uneven.series["area"]) / uneven.reports["area"]
    page.bound("the lattice's momentum against the uniform run", apart, 1.5e-4)
    page.bound("the drift of the phase", drift, 3e-13)
    counts = [uniform.summary["unknowns"], adaptive.summary["unknowns"], adaptive.summary["regrids"]]
    header = ["Unknowns, uniform", "Adaptive", "Regrids", "Momentum apart", "Change of ∫φ / area", "Change of area"]
    page.table(
        "lattice-adaptive", header, [[*(f"{n:,}" for n in counts), *(f"{n:.0e}" for n in (apart, drift, change))]]
    )


def validate(page):
    l_shape(page)
    couette(page)
    lattice(page)
