"""One picture of each two-dimensional case, for docs/gallery.md."""

import numpy as np
from page import colour_bar, draw, panels
from runs import Run

# The field to draw, its unit, and settings. The two long cases are cut short or coarsened.
CASES = {
    "allen_cahn": ("c", ""),
    "brinkman": ("u", "m/s"),
    "cavity": ("u", "m/s"),
    "channel": ("u", "m/s"),
    "convection": ("T", "K"),
    "couette": ("phi", ""),
    "couette_fitted": ("u", "m/s"),
    "cylinder": ("u", "m/s"),
    "cylinder_array": ("u", "m/s"),
    "disc": ("u", ""),
    "drainage": ("phi", "", "ca=1e-3"),
    "elasticity": ("stress_xx", "Pa"),
    "grains": ("u", "m/s"),
    "heat": ("T", "K"),
    "imbibition": ("phi", "", "ca=1e-3"),
    "l_shape": ("u", ""),
    "lattice": ("phi", "", "grid.h=0.5um", "time.step=0.125us", "time.end=3us"),
    "neo_hookean": ("volume_ratio", ""),
    "permeability": ("u", "m/s"),
    "plate": ("w", "m"),
    "poisson": ("u", ""),
    "porous": ("phi", "", "grid.h=1um", "eps=1.25um", "time.step=0.2us", "grid.depth=2", "time.end=14us"),
    "rising_bubble": ("phi", ""),
    "slit": ("u", "m/s"),
    "spinodal": ("c", ""),
    "transport": ("c", ""),
}


def validate(page):
    for case, (field, unit, *settings) in CASES.items():
        frame = Run("rising_bubble-0" if case == "rising_bubble" else f"gallery-{case}", case, *settings).frame()
        values = frame.values(field)
        width, height = np.ptp(frame.points(), axis=0)
        low = values.min()
        high = values.max()
        limits = (-high, high) if low < -0.2 * high else (low if low > 0.01 * high else 0, high)
        is_wide = width > 1.8 * height
        figure, [[axes]] = panels(1, 1, (3.3, 0.8 + 3.1 * height / width) if is_wide else (3.3, 2.5))
        label = f"{field} ({unit})" if unit else field
        place = {"location": "bottom", "shrink": 0.7} if is_wide else {"shrink": 0.85}
        colour_bar(figure, draw(axes, frame, field, limits), axes, label, **place)
        page.picture(f"gallery/{case}", figure)
