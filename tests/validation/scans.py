"""Calibrates the permeability of scans, and its error bar, on digitised shapes with known answers.

    python3 tests/validation/scans.py CUTFORM [SETTING ...]

It needs NumPy, and takes a minute. Each row is a family of shapes whose throats are 3, 4 or 8 voxels wide, digitised to
two values or to greys. It fails if an answer is off by more than 12% at 3 voxels or 8% otherwise, if the truth lies outside
the bar, or if the bar is over 30%.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
SAMPLES = 4  # along each edge of a grey voxel
THROATS = {3: 0.12, 4: 0.08, 8: 0.08}  # with the error allowed
WIDEST_BAR = 0.30


@dataclass
class Shape:
    """Lengths are in voxels. The flow is along x."""

    size: tuple[int, ...]
    is_pore: Callable[..., NDArray[np.bool_]]
    permeability: float
    is_periodic: bool = False


def wrapped(x: Array, period: float) -> Array:
    """The distance from the nearest multiple."""
    return (x + period / 2) % period - period / 2


def bundle(throat: float, inside: Callable[[Array, Array], NDArray[np.bool_]], conductance: float) -> Shape:
    """Straight channels, each turned and shifted in a way of its own."""
    count, pitch = 10, int(2.4 * throat) + 4
    shifts = np.random.default_rng(1).random((3, count, count))

    def is_pore(_: Array, y: Array, z: Array) -> NDArray[np.bool_]:
        dy, dz, turn = shifts[:, (y // pitch).astype(int), (z // pitch).astype(int)]
        place = (y % pitch - pitch / 2 - dy + 0.5 + 1j * (z % pitch - pitch / 2 - dz + 0.5)) * np.exp(7j * turn)
        return inside(place.real, place.imag)

    return Shape((6, count * pitch, count * pitch), is_pore, conductance / pitch**2)


def tubes(throat: float) -> Shape:
    return bundle(throat, lambda y, z: y**2 + z**2 < throat**2 / 4, np.pi * throat**4 / 128)


def square_ducts(throat: float) -> Shape:
    return bundle(throat, lambda y, z: np.maximum(abs(y), abs(z)) < throat / 2, 0.0351443 * throat**4)


def triangular_ducts(throat: float) -> Shape:
    def inside(y: Array, z: Array) -> NDArray[np.bool_]:
        return np.maximum(-y, y / 2 + abs(z) * 3**0.5 / 2) < throat / 2

    return bundle(throat, inside, 3**0.5 / 320 * (3**0.5 * throat) ** 4)


def slits(normal: tuple[int, ...]) -> Callable[[float], Shape]:
    """Parallel and inclined, in a periodic box."""

    def shape(throat: float) -> Shape:
        length = float(np.linalg.norm(normal))
        size = int(2.5 * throat * length) | 1
        pitch = size / length
        throat = round(throat * length) / length  # the voxels can show no width between

        def is_pore(*x: Array) -> NDArray[np.bool_]:
            return (
                abs(
                    wrapped(sum((n * along for n, along in zip(normal, x, strict=True)), np.array(0.3)) / length, pitch)
                )
                < throat / 2
            )

        return Shape((size,) * len(normal), is_pore, throat**3 / 12 / pitch * (1 - (normal[0] / length) ** 2), True)

    return shape


def array(
    dim: int, centres: list[tuple[float, ...]], radius: float, width: float, drag: float
) -> Callable[[float], Shape]:
    """A cubic array of grains. Their radius and the width of a throat are in periods, and `drag` is on one grain."""

    def shape(throat: float) -> Shape:
        halves = 5 if throat / width < 25 else 1
        size = round(halves * throat / width / 2)
        size += size % 5 == 0
        period = 2 * size / halves

        def is_pore(*x: Array) -> NDArray[np.bool_]:
            squares = [
                sum(wrapped(along / period - at, 1) ** 2 for along, at in zip(x, centre, strict=True))
                for centre in centres
            ]
            return np.asarray(np.minimum.reduce(np.broadcast_arrays(*squares)) > radius**2)

        return Shape((size,) * dim, is_pore, period**2 / (len(centres) * drag))

    return shape


def spheres(centres: list[tuple[float, ...]], radius: float, width: float, drag: float) -> Callable[[float], Shape]:
    return array(3, centres, radius, width, 6 * np.pi * radius * drag)


def fused_spheres(throat: float) -> Shape:
    """Overlapping at random, with a porosity of 0.25. The reference is the exact shape, extrapolated from 160³ voxels."""
    size = round(throat / 0.075)
    centres = np.random.default_rng(4).random((90, 3)) * 1.4 - 0.2

    def is_pore(*x: Array) -> NDArray[np.bool_]:
        pores = np.ones([along.size for along in x], bool)
        for centre in centres:
            pores &= sum((along / size - at) ** 2 for along, at in zip(x, centre, strict=True)) > 0.22**2
        return pores

    return Shape((size,) * 3, is_pore, 6.295e-5 * size**2)


FACES = [(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)]

# The drags are those of Zick and Homsy (1982) for touching spheres, and of Sangani and Acrivos (1982) for cylinders.
FAMILIES = {
    "tubes": tubes,
    "square ducts": square_ducts,
    "triangular ducts": triangular_ducts,
    "inclined slits": slits((2, 3, 5)),
    "cubic spheres": spheres([(0, 0, 0)], 0.5, 2**0.5 - 1, 42.1),
    "overlapping spheres": array(3, [(0, 0, 0)], 0.6, 2**0.5 - 1.2, 1 / 2.1326e-4),  # from cubic splines
    "face-centred spheres": spheres(FACES, 2**0.5 / 4, (2 / 3**0.5 - 1) / 2**0.5, 435),
    "fused spheres": fused_spheres,
    "inclined slits, 2D": slits((3, 7)),
    "cylinders, 2D": array(2, [(0, 0)], (0.5 / np.pi) ** 0.5, 1 - (2 / np.pi) ** 0.5, 532.55),
}


def digitised(shape: Shape, samples: int) -> NDArray[np.uint8]:
    """As a file has it: slices, then rows from the top, then columns."""
    axes = [(np.arange(count * samples) + 0.5) / samples for count in shape.size]
    fine = np.broadcast_to(shape.is_pore(*np.meshgrid(*axes, indexing="ij", sparse=True)), [len(axis) for axis in axes])
    blocks = fine.reshape([extent for count in shape.size for extent in (count, samples)])
    shares = blocks.mean(axis=tuple(range(1, blocks.ndim, 2)))
    return np.ascontiguousarray(np.round(50 + 150 * shares[:, ::-1].T).astype(np.uint8))


def solve(command: list[str], shape: Shape, samples: int) -> tuple[float, float]:
    """The error and the bar, as shares of the true and of the computed value."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/scan.npy", digitised(shape, samples))
        settings = [f"geometry.file={folder}/scan.npy", "geometry.pixel=1um", "output.plugins=[]", *command[1:]]
        settings += ["grid.periodic=[" + ", ".join("xyz"[: len(shape.size)]) + "]"] * shape.is_periodic
        arguments = [command[0], "run", "permeability", "--out", f"{folder}/out"]
        subprocess.run(arguments + [f"--set={setting}" for setting in settings], check=True, stdout=subprocess.DEVNULL)
        reports = json.loads(Path(folder, "out/summary.json").read_text())["reports"]
    value = reports["permeability"]
    return value * 1e12 / shape.permeability - 1, reports["permeability_error"] / value


def main() -> int:
    print(
        "| Shapes | " + " | ".join(f"{kind}, {throat}" for kind in ("Two values", "Greys") for throat in THROATS) + " |"
    )
    print("|---" * (1 + 2 * len(THROATS)) + "|")
    misses = 0
    for name, family in FAMILIES.items():
        cells = []
        for samples in (1, SAMPLES):
            for throat, allowed in THROATS.items():
                error, bar = solve(sys.argv[1:], family(throat), samples)
                is_missed = abs(error) > allowed or abs(error / (1 + error)) > bar or bar > WIDEST_BAR
                cells.append(f"{100 * error:+.1f} ({100 * bar:.0f})" + " MISSED" * is_missed)
                misses += is_missed
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
