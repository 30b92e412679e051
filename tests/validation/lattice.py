"""The lattice: its events at several time steps, and its course beside a fitted run in NGSolve."""

import numpy as np
from page import draw, panels
from runs import Run
from scipy.ndimage import label
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from validate import HERE

OUTPUT = ["output.every=0.0625us", "output.plugins=[vtu]", "output.fields=[phi]", "reports.top_speed=maximum(norm(u))"]
COMPARED = ["momentum_x", "flow_x", "kinetic_energy", "mixture_energy"]
PAPERS_TIMES = [4.25, 5.625, 6.25, 13.4375, 15.75, 16.875]


def bodies(inside):
    """How many bodies of a fluid there are, and whether one of them runs through the whole period."""
    labels, count = label(inside)
    seam = (labels[0] > 0) & (labels[-1] > 0)
    links = coo_array((np.ones(seam.sum()), (labels[0][seam] - 1, labels[-1][seam] - 1)), shape=(count, count))
    tiled, _ = label(np.concatenate([inside[:-1]] * 4))
    return connected_components(links)[0], bool(set(tiled[0]) & set(tiled[-1]) - {0})


def events(run):
    """Times are those of the first step at which each is seen."""
    times = run.frame_times
    rasters = (run.frame(time).raster("phi", 0.25) for time in run.frame_times)
    waters, through, airs, air_through = np.array([[*bodies(phi > 0), *bodies(phi < 0)] for phi in rasters]).T

    def first(holds, after=0.0):
        return next(iter(times[holds & (times > after)]), None)

    def for_good(holds):
        return first(np.logical_and.accumulate(holds[::-1])[::-1])

    trapped = first(waters > 1)
    bands = (through == 1) & (air_through == 1)
    found = [trapped, first(waters == 1, trapped), first(through == 1), for_good(bands)]
    found.append(for_good(bands & (waters == 1) & (airs == 1)))
    trapped, gone, *later = (f"{time:.2f}" if time else "not by the end" for time in found)
    return [f"{trapped} to {gone}", *later]


def validate(page):
    def fixed(h, step):
        settings = [f"grid.h={h}um", f"time.step={step}us", "time.control=fixed", "time.end=20us"]
        return Run(f"lattice-{h}-{step}", "lattice", *settings, *OUTPUT)

    paper = Run("lattice", "lattice", *OUTPUT)
    short = fixed(0.25, 0.0625)
    runs = [(0.25, "0.5, halving", paper), (0.25, 0.0625, short)]
    runs += [(0.5, step, fixed(0.5, step)) for step in (0.125, 0.0625)]

    rows = [["The paper", "0.5, halving", "", "seen at 5.63, gone by 6.25", "13.44", "", "16.88", "about 70", ""]]
    for h, step, run in runs:
        drift = np.abs(run.series["phase"] - run.series["phase"][0]).max() / run.reports["area"]
        page.bound("the drift of the phase", drift, 1e-12)
        early = run.t <= 20 + 1e-9
        rows.append([f"h = {h} µm", step, f"{20 / (early.sum() - 1):.3f}", *events(run)])
        rows[-1] += [f"{run.series['top_speed'][early].max():.0f}", f"{drift:.0e}"]
    header = ["Run", "Step (µs)", "Mean step", "First droplet", "Coalescence", "Two bands", "No droplet left"]
    page.table("events", [*header, "Top speed (m/s)", "Drift of ∫φ / area"], rows)

    changes = [paper.series[name][-1] / np.interp(30, paper.t, paper.series[name]) - 1 for name in COMPARED]
    row = [paper.summary["steps"], f"{paper.summary['seconds']['total'] / 60:.0f} min"]
    header = ["Steps", "Run time", *(f"`{name}`" for name in COMPARED)]
    page.table("steady", header, [[*row, *(f"{change:+.2%}" for change in changes)]])

    reference = np.genfromtxt(HERE / "lattice_fitted.csv", delimiter=",", names=True)
    times = 1e6 * reference["t"]
    rows = []
    for start, end, limit in [(1, 8, 2e-3), (8, 12, 4e-3), (12, 18, None)]:
        within = (times > start - 1e-6) & (times < end + 1e-6)
        gaps = [
            np.abs(np.interp(times, short.t, short.series[name]) / reference[name] - 1)[within].max()
            for name in COMPARED
        ]
        if limit:
            page.bound(f"the lattice against NGSolve, up to {end} µs", np.max(gaps), limit)
        rows.append([f"{start} to {end} µs", *(f"{gap:.2%}" for gap in gaps)])
    page.table("fitted", ["Largest difference", *(f"`{name}`" for name in COMPARED)], rows)

    figure, axes = panels(1, 3, (10.5, 2.9))
    for one, name in zip(axes[0], ["momentum_x", "mixture_energy"], strict=False):
        one.plot(times, reference[name], color="0.7", linewidth=4, label="NGSolve, 0.0625 µs")
        one.plot(short.t, short.series[name], label="cutform, 0.0625 µs")
        one.plot(paper.t, paper.series[name], label="cutform, halving")
        one.set(xlabel="t (µs)", title=f"{name} (SI)")
    axes[0, 0].legend()
    axes[0, 2].step(paper.t[1:], np.diff(paper.t), color="C1")
    axes[0, 2].set(xlabel="t (µs)", title="steps of the halving rule (µs)", ylim=(0, 0.55))
    page.picture("lattice-series", figure)

    figure, axes = panels(4, 4, (10.5, 6.1))
    for pair, run, step in [(axes[:2], paper, "halving"), (axes[2:], short, "0.0625 µs")]:
        for one, time in zip(pair.flat, [*PAPERS_TIMES, 18, np.inf], strict=True):
            frame = run.frame(time)
            draw(one, frame, "phi", (-1, 1), f"{step}: t = {frame.time:.2f} µs")
    page.picture("lattice", figure)
