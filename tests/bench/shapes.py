"""Times long lists of shapes, polygons and STL files against level sets that cut as many cells.

python tests/bench/shapes.py target/release/cutform
"""

import itertools
import math
import random
import resource
import struct
import subprocess
import sys
import tempfile
from pathlib import Path


def balls(dim, count):
    """A jumbled lattice of discs or spheres, and the level set of a regular one."""
    radius = 0.3 / count
    centres = [
        [(i + random.uniform(0.4, 0.6)) / count for i in index] for index in itertools.product(range(count), repeat=dim)
    ]
    shapes = ", ".join(f'(plugin: "sphere", centre: {centre}, radius: {radius})' for centre in centres)
    squares = " + ".join(f"(mod({count} * x[{axis}], 1) - 0.47)^2" for axis in range(dim))
    return f'(plugin: "outside", shapes: [{shapes}])', f"{squares} > 0.09"


def polygon(count):
    def vertex(angle):
        radius = 0.4 + 0.03 * math.sin(7 * angle)
        return [0.5 + radius * math.cos(angle), 0.5 + radius * math.sin(angle)]

    vertices = [vertex(math.tau * i / count) for i in range(count)]
    condition = "norm(x - [0.5, 0.5]) < 0.4 + 0.03 * sin(7 * atan2(x[1] - 0.5, x[0] - 0.5))"
    return f'(plugin: "polygon", vertices: {vertices})', condition


def globe(path, rings):
    def vertex(ring, meridian):
        polar = math.pi * ring / rings
        azimuth = math.pi * meridian / rings
        direction = [math.sin(polar) * math.cos(azimuth), math.sin(polar) * math.sin(azimuth), math.cos(polar)]
        return [0.5 + 0.4 * x for x in direction]

    records = []
    for i, j in itertools.product(range(rings), range(2 * rings)):
        a = vertex(i, j)
        b = vertex(i + 1, j)
        c = vertex(i + 1, j + 1)
        d = vertex(i, j + 1)
        records += [struct.pack("<12x9f2x", *a, *b, *c), struct.pack("<12x9f2x", *a, *c, *d)]
    path.write_bytes(struct.pack("<80xI", len(records)) + b"".join(records))
    return f'(plugin: "stl", file: "{path.name}", unit: "m")', "norm(x - [0.5, 0.5, 0.5]) < 0.4"


def seconds(binary, folder, geometry, dim, cells):
    """The processor time of a whole run of Poisson's equation on one thread."""
    grid = f"from: {[0] * dim}, to: {[1] * dim}, h: {1 / cells}, degree: 2, depth: {5 - dim}"
    (folder / "case.ron").write_text(
        f'(form: "poisson", params: {{"source": 1}}, grid: ({grid}), geometry: {geometry},'
        ' boundaries: {"wall": "prescribed"}, output: (plugins: []))'
    )
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([binary, "run", "case.ron", "--threads", "1"], cwd=folder, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(binary, folder):
    random.seed(1)
    for name, (geometry, condition), dim, cells in [
        ("10,000 discs", balls(2, 100), 2, 200),
        ("10,648 spheres", balls(3, 22), 3, 22),
        ("A polygon of 10,000 vertices", polygon(10_000), 2, 128),
        ("An STL file of 400,000 triangles", globe(folder / "globe.stl", 317), 3, 32),
    ]:
        shape = seconds(binary, folder, geometry, dim, cells)
        level_set = seconds(binary, folder, f'(plugin: "level_set", inside: "{condition}")', dim, cells)
        print(f"{name}, {cells}^{dim} cells: {shape:.2f} s against {level_set:.2f} s, or {shape / level_set:.1f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch))
