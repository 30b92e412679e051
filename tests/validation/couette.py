"""The Couette flow, immersed and fitted, on two grids and at three angles."""

import numpy as np
from page import colour_bar, draw, panels
from runs import Run

OUTPUT = ["output.draw.div=div(u)", "output.every=10s", "reports.divergence=sqrt(mean(div(u)^2))"]

# By case and h: the paper's unknowns, and a peer's centre_rotation and contact_x in um, from tests/bench/peers.
KNOWN = {
    ("couette", 0.625): (9384, "Nutils", 0.237171, 0.844571),
    ("couette", 0.3125): (32582, None, None, None),
    ("couette_fitted", 0.625): (51778, "NGSolve", 0.233751, 0.837198),
    ("couette_fitted", 0.3125): (205954, "NGSolve", 0.234604, 0.837166),
}

# The relative distance allowed from each.
PEERS = {"Nutils": 1e-4, "NGSolve": 2e-5}


def validate(page):
    runs = {(case, h): Run(f"{case}-{h}", case, f"grid.h={h}um", *OUTPUT) for case, h in KNOWN}
    rows = []
    for (case, h), run in runs.items():
        unknowns, peer, rotation, contact = KNOWN[case, h]
        results = run.reports["centre_rotation"], 1e6 * run.reports["contact_x"]
        page.bound(f"the unknowns of {case} less the paper's", run.summary["unknowns"] + 1 - unknowns, 0)
        if peer:
            for name, found, known in zip(["rotation", "contact_x"], results, [rotation, contact], strict=True):
                page.bound(f"the {name} of {case} against {peer}", found / known - 1, PEERS[peer])
        rows.append([f"`{case}`", h, f"{run.summary['unknowns'] + 1:,}", f"{unknowns:,}", f"{results[0]:.5f}"])
        rows[-1] += [f"{results[1]:.5f}", f"{peer}: {rotation:.5f}, {contact:.5f}" if peer else ""]
        rows[-1] += [f"{run.reports['divergence']:.0f}"]
    header = ["Case", "h (µm)", "Unknowns", "The paper's", "Rotation", "`contact_x` (µm)", "Peer", "RMS div u (1/s)"]
    page.table("couette", header, rows)

    figure, axes = panels(len(runs), 3, (10.5, 5.6))
    for row, ((case, h), run) in zip(axes, runs.items(), strict=True):
        frame = run.frame()
        title = f"{'fitted' if 'fitted' in case else 'immersed'}, h = {h} µm"
        peak = float(f"{np.abs(frame.values('div')).max() / 2:.1g}")
        images = [draw(row[0], frame, "phi", (-1, 1), title), draw(row[1], frame, "u", (0, 4))]
        colour_bar(figure, draw(row[2], frame, "div", (-peak, peak)), row[2], "div u (1/s)", aspect=8, shrink=0.8)
        for one in row:
            one.set(xlim=(-12, 12), ylim=(-5, 5))
    for column, image, label in zip(axes.T, images, ["φ", "|u| (m/s)"], strict=False):
        colour_bar(figure, image, column, label, aspect=45)
    page.picture("couette", figure)

    turned = {"π/8": runs["couette", 0.3125]}
    for label, theta in [("0.001", "0.001"), ("π/4", "pi/4")]:
        turned[label] = Run(
            f"couette-{theta.replace('/', '')}", "couette", "grid.h=0.3125um", f"theta={theta}", *OUTPUT
        )
    contacts = [run.reports["contact_x"] for run in turned.values()]
    page.bound("the spread of contact_x over the angles", np.ptp(contacts) / np.min(contacts), 1.5e-3)
    rows = [
        [label, f"{run.summary['unknowns']:,}", f"{run.reports['centre_rotation']:.5f}", f"{1e6 * contact:.5f}"]
        + [f"{contact / contacts[0] - 1:+.2%}"]
        for (label, run), contact in zip(turned.items(), contacts, strict=True)
    ]
    page.table("angles", ["`theta`", "Free unknowns", "Rotation", "`contact_x` (µm)", "Against π/8"], sorted(rows))
