"""The porous medium: the course of the front, the outlets, and the balance of each fluid."""

import numpy as np
from page import colour_bar, draw, panels
from runs import Run
from scipy.ndimage import label

TIMES = [7.5, 10, 12, 15, 18, 25, 34, 44]


def trapped_air(frame, spacing=0.3125):
    """The area and the centre of each body of air that reaches no outlet."""
    labels, count = label(frame.raster("phi", spacing) < 0)
    closed = set(range(1, count + 1)) - set(labels[:, 0]) - set(labels[-1])
    places = [spacing * np.argwhere(labels == body) for body in sorted(closed)]
    return [(len(points) * spacing**2, points.mean(axis=0)) for points in places]


def validate(page):
    run = Run("porous", "porous", "output.every=0.5us", "output.fields=[phi,u]")
    series = run.series
    t = run.t
    summary = run.summary

    def total(flux):
        """The integral in time, by the rule of backward Euler."""
        return np.cumsum(np.diff(series["t"]) * flux[1:])

    injected = total(series["inflow"])
    water = series["water_volume"][1:] - series["water_volume"][0] - injected + total(series["water_outflow"])
    air = series["air_volume"][1:] - series["air_volume"][0] + total(series["air_outflow"])
    gaps = [page.bound("a fluid's balance", np.abs(gap / injected).max(), 1e-8) for gap in (water, air)]
    header = [
        "Unknowns",
        "Steps (rejected)",
        "Run time",
        "Balance of water",
        "Balance of air",
        "Most backflow / inflow",
    ]
    row = [f"{summary['unknowns']:,}", f"{summary['steps']} ({summary['rejected_steps']})"]
    row += [f"{summary['seconds']['total'] / 60:.0f} min", *(f"{gap:.0e}" for gap in gaps)]
    page.table("porous-run", header, [[*row, f"{(series['backflow'][1:] / series['inflow'][1:]).max():.1%}"]])

    rows = []
    figure, axes = panels(len(TIMES), 2, (10, 11))
    for time, pair in zip(TIMES, axes, strict=True):
        frame = run.frame(time)
        now = series[np.abs(t - frame.time).argmin()]
        shares = ", ".join(f"{now[f'outflow_{outlet}'] / now['inflow']:.0%}" for outlet in (1, 2, 3))
        bubbles = "; ".join(f"{area:.0f} at ({x:.0f}, {y:.0f})" for area, (x, y) in trapped_air(frame))
        rows.append([f"{time:g}", f"{now['saturation']:.3f}", f"{now['inlet_pressure'] / 1e3:.1f}", shares, bubbles])
        images = [draw(pair[0], frame, "phi", (-1, 1)), draw(pair[1], frame, "u", (0, 12))]
        pair[0].set(ylabel=f"{time:g} µs")
    for column, image, name in zip(axes.T, images, ["φ", "|u| (m/s)"], strict=True):
        colour_bar(figure, image, column, name, location="bottom", aspect=40, pad=0.01)
    page.picture("porous", figure)
    header = ["t (µs)", "Saturation", "Inlet pressure (kPa)", "Outlets 1, 2, 3", "Trapped air: µm² at (x, y)"]
    page.table("porous", header, rows)

    figure, axes = panels(2, 3, (10.5, 4.8))
    plots = [("saturation", 1, ""), ("inlet_pressure", 1e-3, " (kPa)"), ("wetted_floor", 1e6, " (µm)")]
    plots += [("top_speed", 1, " (m/s)"), ("mixture_energy", 1e6, " (µJ/m)")]
    for one, (name, scale, unit) in zip(axes.flat, plots, strict=False):
        one.plot(t[3:], scale * series[name][3:])
        one.set(xlabel="t (µs)", title=name + unit)
    for outlet in (1, 2, 3):
        axes[1, 2].plot(t[3:], series[f"outflow_{outlet}"][3:] / series["inflow"][3:], label=f"outlet {outlet}")
    axes[1, 2].set(xlabel="t (µs)", title="share of the flow")
    axes[1, 2].legend()
    page.picture("porous-series", figure)
