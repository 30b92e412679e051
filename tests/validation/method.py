"""The pictures of docs/method.md. They are sketches and a one-dimensional model, and need no run."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Arc, Patch, Polygon, Rectangle
from page import panels
from scipy.interpolate import BSpline

BLUE, RED, INTERIOR, CUT, SOLID = "#1f5fa8", "#c0392b", "#dbe9f6", "#f7d9a8", "0.85"


def gauss(count, start=0.0, end=1.0):
    points, weights = np.polynomial.legendre.leggauss(count)
    return start + (end - start) * (points + 1) / 2, (end - start) * weights / 2


def sketch(axes, title):
    axes.set(aspect="equal", title=title)
    axes.axis("off")


def bean(x, y):
    """A level set, positive inside, on a grid of 11 × 8 unit cells."""
    x, y = (x - 5.45) / 4.1, (y - 4.1) / 2.7
    angle = np.arctan2(y, x)
    return 1 + 0.13 * np.cos(3 * angle + 0.7) - np.hypot(x, y)


def cells_and_faces(page):
    samples = np.linspace(0, 1, 33)
    inside = {(i, j): bean(*np.meshgrid(i + samples, j + samples)) > 0 for i in range(11) for j in range(8)}
    active = [cell for cell, signs in inside.items() if signs.any()]
    cut = [cell for cell in active if not inside[cell].all()]
    skeleton, ghost = [], []
    for i, j in active:
        for neighbour in [(i + 1, j), (i, j + 1)]:
            if neighbour in active:
                face = [neighbour, (i + 1, j + 1)]
                skeleton.append(face)
                if (i, j) in cut or neighbour in cut:
                    ghost.append(face)

    def draw_grid(axes, title):
        for cell in inside:
            colour = CUT if cell in cut else INTERIOR if cell in active else "white"
            axes.add_patch(Rectangle(cell, 1, 1, facecolor=colour, edgecolor="0.75", linewidth=0.6))
        x, y = np.meshgrid(np.linspace(0, 11, 300), np.linspace(0, 8, 300))
        axes.contour(x, y, bean(x, y), [0], colors="black", zorder=3)
        axes.set(xlim=(-0.1, 11.1), ylim=(-0.1, 8.1))
        sketch(axes, title)

    figure, [[axes]] = panels(1, 1, (5.4, 2.7))
    draw_grid(axes, "")
    axes.text(5.5, 4.5, "Ω", size=14, ha="center", va="center")
    kinds = {"interior cell": INTERIOR, "cut cell": CUT, "inactive cell": "white"}
    handles = [Patch(facecolor=colour, edgecolor="0.75", label=label) for label, colour in kinds.items()]
    handles += axes.plot([], [], color="black", label="wall Γ")
    figure.legend(handles=handles, loc="outside right center")
    page.picture("method-cells", figure)

    figure, [[left, right]] = panels(1, 2, (7.2, 2.8))
    for axes, faces, colour, title in [(left, ghost, RED, "Ghost faces"), (right, skeleton, BLUE, "Skeleton faces")]:
        draw_grid(axes, title)
        axes.add_collection(LineCollection(faces, colors=colour, linewidths=2))
    page.picture("method-faces", figure)


def splines(degree, cells, h):
    """All B-splines that do not vanish on `cells` cells from 0, as one function with a column for each."""
    knots = h * np.arange(-degree, cells + degree + 1)
    return BSpline(knots, np.eye(cells + degree), degree)


def basis(page):
    figure, [row] = panels(1, 3, (8.4, 2.0))
    x, wall = np.linspace(0, 5, 501), 4.45
    for degree, axes in enumerate(row, 1):
        values = splines(degree, 5, 1.0)(x)
        axes.axvspan(0, 4, color=INTERIOR)
        axes.axvspan(4, 5, color=CUT)
        axes.plot(x, values[:, :-1], color="0.55", linewidth=0.8)
        axes.plot(x, values[:, degree], color=BLUE, linewidth=2)
        axes.plot(x, values[:, -1], color=RED, linewidth=2)
        axes.axvline(wall, color="black")
        axes.text(wall - 0.08, 1.04, "wall", ha="right")
        axes.set(xlim=(0, 5), ylim=(0, 1.15), yticks=[0, 1], xlabel="x / h", title=f"Degree {degree}")
    page.picture("method-splines", figure)


def quadrature(page):
    """One cell, whose upper right corner lies in a solid disc."""
    centre, radius, depth = np.array([1.12, 1.08]), 0.8, 2
    size = 0.5**depth

    def level(point):
        return np.hypot(*(point - centre)) - radius

    def crossing(a, b):
        for _ in range(24):
            middle = (a + b) / 2
            a, b = (middle, b) if (level(middle) > 0) == (level(a) > 0) else (a, middle)
        return a

    def bisect(axes, corner, width):
        corners = corner + width * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        is_inside = [level(point) > 0 for point in corners]
        if any(is_inside) and not all(is_inside) and width > size:
            for point in corners:
                bisect(axes, (corner + point) / 2, width / 2)
            return
        piece, ends = [], []
        for i, point in enumerate(corners):
            if is_inside[i]:
                piece.append(point)
            if is_inside[i] != is_inside[(i + 1) % 4]:
                ends.append(crossing(point, corners[(i + 1) % 4]))
                piece.append(ends[-1])
        if piece:
            axes.add_patch(Polygon(piece, color=CUT, linewidth=0))
        axes.add_patch(Rectangle(corner, width, width, fill=False, edgecolor="0.4", linewidth=0.7, zorder=2))
        if ends:
            axes.plot(*np.transpose(ends), "o-", color="black", markersize=3.5, zorder=3)

    def on_wall(angle):
        return centre[:, None] - radius * np.array([np.cos(angle), np.sin(angle)])

    figure, [[left, right]] = panels(1, 2, (5.6, 2.9))
    for axes, title in [(left, "Bisection finds the wall"), (right, "Gauss points, in rows and on the wall")]:
        axes.add_patch(Rectangle((0, 0), 1, 1, facecolor=SOLID, edgecolor="0.4"))
        axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
        sketch(axes, title)
    bisect(left, np.zeros(2), 1.0)

    angles = np.arcsin((centre[1] - 1) / radius), np.arccos((centre[0] - 1) / radius)
    wall = on_wall(np.linspace(*angles, 60))
    foot = wall[1, -1]
    right.add_patch(Polygon([(0, 0), (0, 1), *wall.T, (1, 0)], facecolor=CUT, edgecolor="0.4"))
    right.plot(*wall, color="black")
    right.plot([0, 1], [foot, foot], color="0.4", linewidth=0.7)
    wall_points = on_wall(gauss(4, *angles)[0])
    for end, height in [*wall_points.T, *((1, height) for height in gauss(4, 0, foot)[0])]:
        right.plot(gauss(4, 0, end)[0], [height] * 4, "o", color=BLUE, markersize=3.5)
    right.quiver(*wall_points, *(centre[:, None] - wall_points), color=RED, scale=7, width=0.008)
    right.plot(*wall_points, "o", color=RED, markersize=4)
    page.picture("method-quadrature", figure)


def model_problem(cells, cut, is_consistent=True, gamma=1e-3):
    """Solves −u″ = 9 sin 3x on (0, 1) with quadratic splines, of whose last cell the fraction `cut` is inside.

    Both ends have Nitsche's method, or its penalty alone. Gives h, the L2 error and the condition number.
    """
    h = 1 / (cells - 1 + cut)
    basis = splines(2, cells, h)
    x, weights = np.concatenate([gauss(5, i * h, min((i + 1) * h, 1)) for i in range(cells)], axis=1)
    matrix = basis(x, 1).T @ (weights[:, None] * basis(x, 1))
    load = basis(x).T @ (weights * 9 * np.sin(3 * x))
    for end, normal in [(0.0, -1), (1.0, 1)]:
        value = basis(end)
        flux = normal * basis(end, 1) * is_consistent
        matrix += 100 / h * np.outer(value, value) - np.outer(value, flux) - np.outer(flux, value)
        load += (100 / h * value - flux) * np.sin(3 * end)
    jump = basis((cells - 1.5) * h, 2) - basis((cells - 0.5) * h, 2)
    matrix += gamma * h**3 * np.outer(jump, jump)
    error = basis(x) @ np.linalg.solve(matrix, load) - np.sin(3 * x)
    return h, np.sqrt(weights @ error**2), np.linalg.cond(matrix)


def model_plots(page):
    figure, [[axes]] = panels(1, 1, (4.4, 2.7))
    for label, is_consistent, order, colour in [("Penalty alone", False, 1, RED), ("Nitsche's method", True, 3, BLUE)]:
        h, errors, _ = np.transpose([model_problem(cells, 0.4, is_consistent) for cells in [8, 16, 32, 64, 128]])
        rate = np.log(errors[-1] / errors[-2]) / np.log(h[-1] / h[-2])
        page.bound(f"the distance of the model problem's rate from {order}", rate - order, 0.1)
        axes.loglog(h, errors, "o-", color=colour, markersize=3.5, label=f"{label}: order {rate:.1f}")
    axes.set(xlabel="h", ylabel="L2 error")
    axes.legend()
    page.picture("method-nitsche", figure)

    figure, [[axes]] = panels(1, 1, (4.4, 2.7))
    cuts = np.geomspace(1e-4, 1, 13)
    for label, gamma, colour in [("Without the ghost penalty", 0, RED), ("With it", 1e-3, BLUE)]:
        conditions = [model_problem(16, cut, gamma=gamma)[2] for cut in cuts]
        axes.loglog(cuts, conditions, "o-", color=colour, markersize=3.5, label=label)
    axes.set(xlabel="Fraction of the last cell that is inside", ylabel="Condition number")
    axes.legend()
    page.picture("method-ghost", figure)


def phase_field(page):
    figure, [[drop, profile, well]] = panels(1, 3, (8.4, 2.2))
    angle, eps = np.radians(60), 0.04
    x, y = np.meshgrid(np.linspace(-1.2, 1.2, 240), np.linspace(0, 1.05, 120))
    phase = np.tanh((1 - np.hypot(x, y + np.cos(angle))) / (np.sqrt(2) * eps))
    drop.contourf(x, y, phase, np.linspace(-1, 1, 22), cmap="RdBu_r", vmin=-1.7, vmax=1.7)
    drop.add_patch(Rectangle((-1.2, -0.22), 2.4, 0.22, color=SOLID))
    foot = -np.sin(angle)
    drop.plot([1.2, -1.2, foot, foot + 0.75 * np.cos(angle)], [0, 0, 0, 0.75 * np.sin(angle)], color="black")
    drop.add_patch(Arc((foot, 0), 0.5, 0.5, theta2=np.degrees(angle)))
    labels = {"θ": (foot + 0.33, 0.13), "fluid 1: φ = 1": (0.13, 0.17), "fluid 2: φ = −1": (0.45, 0.85)}
    for label, place in {**labels, "solid": (0, -0.12)}.items():
        drop.text(*place, label, ha="center", va="center")
    drop.set(xlim=(-1.2, 1.2), ylim=(-0.22, 1.05))
    sketch(drop, "A drop on a wall")
    distance = np.linspace(-6, 6, 121)
    profile.plot(distance, np.tanh(distance / np.sqrt(2)), color=BLUE)
    profile.set(xlabel="Distance / ε", ylabel="φ", yticks=[-1, 0, 1], title="The interface at rest")
    phase = np.linspace(-1.45, 1.45, 121)
    well.plot(phase, (phase**2 - 1) ** 2 / 4, color=BLUE)
    well.set(xlabel="φ", ylabel="Ψ", yticks=[0, 0.25], title="The double well")
    page.picture("method-phase-field", figure)


def validate(page):
    for draw in [cells_and_faces, basis, quadrature, model_plots, phase_field]:
        draw(page)
