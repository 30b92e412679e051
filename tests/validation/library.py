"""The library's cases against published values, and the rising bubble on two grids."""

import numpy as np
from page import panels
from runs import Run

# By case and setting: each report with its published value and the relative distance allowed.
STEADY = {
    ("cylinder_array", "solid_fraction=0.1"): {"drag_factor": (24.83, 5e-4)},
    ("cylinder_array", "solid_fraction=0.3"): {"drag_factor": (102.90, 5e-4)},
    ("cylinder_array", "solid_fraction=0.5"): {"drag_factor": (532.55, 5e-5)},
    ("cylinder_array", "solid_fraction=0.7"): {"drag_factor": (13520, 1.5e-3)},
    ("cylinder", ""): {
        "drag": (5.57953523384, 2e-5),
        "lift": (0.010618948146, 3e-4),
        "pressure_drop": (0.11752016697, 1.2e-3),
    },
    ("cavity", ""): {"u_min": (-0.2140424, 1e-5), "v_max": (0.1795728, 2e-5), "v_min": (-0.2538030, 6e-5)},
    ("cavity", "reynolds=1000"): {"u_min": (-0.3885698, 1e-3), "v_max": (0.3769447, 1e-3), "v_min": (-0.5270771, 5e-4)},
    ("convection", "rayleigh=1e4"): {"nusselt": (2.243, 2e-3)},
    ("convection", "rayleigh=1e6"): {"nusselt": (8.800, 2.5e-3)},
}
SPINODAL = {0: (31.88, 3e-4), 5: (31.61, 3e-4), 10: (29.36, 7e-3), 20: (21.37, 7e-3)}

# The peak rise velocity, the centre height at t = 3 and the least circularity. Codes disagree on the last of case 2.
HYSING = {"case 1": [0.24166, 1.08175, 0.90125], "case 2": [0.25022, 1.1377, None]}

# The settings of each run, and the relative distance allowed from each of those figures.
BUBBLES = {
    "case 1": ([], [0.01, 0.01, 0.02]),
    "case 1, half the ε": (["eps=0.005", "time.step=0.01"], [0.002, 0.005, 0.01]),
    "case 2": (["rho2=1", "eta2=0.1", "sigma12=1.96"], [0.002, 0.04, None]),
}


def validate(page):
    rows = []

    def add(case, setting, report, run, found, published, limit):
        distance = page.bound(f"{report} of {case} {setting}", found / published - 1, limit)
        rows.append([f"`{case}`", setting, f"`{report}`", f"{run.summary['unknowns']:,}", f"{found:.6g}"])
        rows[-1] += [f"{published:.6g}", f"{distance:+.3%}"]

    for (case, setting), reports in STEADY.items():
        run = Run(f"{case}{setting}", case, *setting.split())
        for report, (published, limit) in reports.items():
            add(case, setting and f"`{setting}`", report, run, run.reports[report], published, limit)
    run = Run("spinodal", "spinodal")
    page.bound("the largest rise of the free energy", max(np.diff(run.series["free_energy"]).max(), 0), 0)
    for time, (published, limit) in SPINODAL.items():
        found = np.interp(time, run.series["t"], run.series["free_energy"])
        add("spinodal", f"t = {time}", "free_energy", run, found, published, limit)
    page.table("library", ["Case", "At", "Report", "Unknowns", "cutform", "Published", "Distance"], rows)
    bubbles(page)


def bubbles(page):
    rows = []
    figure, [axes] = panels(1, 5, (11, 3))
    for number, (name, (settings, limits)) in enumerate(BUBBLES.items()):
        run = Run(f"rising_bubble-{number}", "rising_bubble", *settings)
        series = run.series
        is_first = name != "case 2"
        found = [series["rise_velocity"].max(), series["centre_height"][-1], series["circularity"].min()]
        cells = []
        for value, published, limit in zip(found, HYSING[name[:6]], limits, strict=True):
            cells.append(f"{value:.4f}")
            if published:
                distance = page.bound(f"the bubble's {name} against {published}", value / published - 1, limit)
                cells[-1] += f" ({distance:+.1%})"
        page.bound(f"the end of the bubble's {name}", series["t"][-1] - 3, 1e-9)
        rows.append(
            [name, f"{run.summary['unknowns']:,}", *cells, f"{series['area'][-1] / series['area'][0] - 1:+.1%}"]
        )

        for one, report in zip(axes, ["rise_velocity", "centre_height", "circularity"], strict=False):
            one.plot(series["t"], series[report], label=name, color=f"C{number}")
            one.set(title=report, xlabel="t")
        frame = run.frame()
        shape = axes[3 if is_first else 4]
        x, y = 1e-6 * frame.points().T
        for side in [x, -x]:
            shape.tricontour(side, y, frame.triangles(), frame.values("phi"), [0], colors=f"C{number}")
        shape.set(aspect="equal", xlim=(-0.45, 0.45), ylim=(0.5, 1.45), title=f"{name[:6]} at t = 3")
    axes[0].legend()
    header = ["Run", "Unknowns", "Peak `rise_velocity`", "`centre_height` at t = 3", "Least `circularity`", "Area"]
    page.table("bubble", header, rows)
    page.picture("bubble", figure)
