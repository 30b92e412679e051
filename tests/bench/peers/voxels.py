"""The permeability along x of a volume indexed [z, y, x], by lattice Boltzmann in lbmpy.

    python voxels.py fibres.tif --voxel 1.3e-6 --solid-from 90
    python voxels.py rock.npz --voxel 5.345e-6 --key im --crop 100 --viscosity 0.05

D3Q19, two relaxation times (magic number 3/16), linear equilibrium (Stokes flow), walls on the voxel faces.
The streaming, collision and walls are lbmpy's. This script fills the ghost layers: the sides are mirrors, and
the x faces have given pressures and no tangential flow. Needs lbmpy==2.0, scipy, tifffile and a C++ compiler.
Without Cython, lbmpy lists the wall links in Python, which is slow.
"""

import argparse
import resource
import time

import numpy as np
import pystencils as ps
import tifffile
from lbmpy import LBMConfig, LBMOptimisation, LBStencil, Method, Stencil, create_lb_function
from lbmpy.boundaries import LatticeBoltzmannBoundaryHandling, NoSlip
from lbmpy.relaxationrates import relaxation_rate_from_lattice_viscosity
from scipy import ndimage

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("file", help="a TIFF stack, or an .npz with --key")
parser.add_argument("--voxel", type=float, required=True, help="edge of a voxel in m")
parser.add_argument("--key", help="name of the array in an .npz")
parser.add_argument("--solid-from", type=float, help="lowest solid grey value; without it, zero is solid")
parser.add_argument("--crop", type=int, help="keep this many voxels along each axis")
parser.add_argument("--viscosity", type=float, default=1 / 6, help="in lattice units; sets the rate of convergence")
parser.add_argument("--tolerance", type=float, default=1e-4, help="relative range of the permeability over 300 steps")
parser.add_argument("--seconds", type=float, default=200, help="give up after this much CPU time")
options = parser.parse_args()

grey = np.load(options.file)[options.key] if options.key else tifffile.imread(options.file)
grey = grey[: options.crop, : options.crop, : options.crop].T
voids = grey != 0 if options.solid_from is None else grey < options.solid_from
labels, _ = ndimage.label(voids)
pore = voids & np.isin(labels, np.intersect1d(labels[0], labels[-1]))
if not pore.any():
    raise SystemExit("no pore joins the two x faces")
print(f"porosity {voids.mean():.5f}, joining the x faces {pore.mean():.5f}")

stencil = LBStencil(Stencil.D3Q19)
data = ps.create_data_handling(pore.shape, periodicity=False, default_layout="fzyx")
src, dst = (data.add_array(name, values_per_cell=19) for name in ("src", "dst"))
config = LBMConfig(
    stencil=stencil,
    method=Method.TRT,
    relaxation_rate=relaxation_rate_from_lattice_viscosity(options.viscosity),
    equilibrium_order=1,
    compressible=False,
    zero_centered=True,
)
kernel = create_lb_function(
    lbm_config=config, lbm_optimisation=LBMOptimisation(symbolic_field=src, symbolic_temporary_field=dst)
)
walls = LatticeBoltzmannBoundaryHandling(kernel.method, data, "src", openmp=False)
walls.set_boundary(NoSlip(), mask_callback=lambda *_: np.pad(~pore, 1, mode="edge"))

# The density falls linearly from 1/2 to -1/2 at the start; the equations are linear, so its size is free.
length = len(pore)
links = np.array(list(stencil))
weights = np.array(kernel.method.weights, float)
for array in ("src", "dst"):
    data.cpu_arrays[array][:] = (0.5 - (np.arange(length + 2) - 0.5) / length)[:, None, None, None] * weights
images = [[stencil.index(tuple(link)) for link in links * (1 - 2 * axis)] for axis in np.eye(3, dtype=int)]


def step():
    """Fills the ghost layers with mirror images (odd about the face's pressure in x), then streams and collides."""
    for axis in range(3):
        f = np.moveaxis(data.cpu_arrays["src"], axis, 0)
        for i in np.flatnonzero(links[:, axis]):
            sign = links[i, axis]
            ghost, inner = (0, 1) if sign > 0 else (-1, -2)
            image = f[inner, :, :, images[axis][i]]
            f[ghost, :, :, i] = image if axis else sign * weights[i] - image
    walls()
    data.run_kernel(kernel)
    data.swap("src", "dst")


def sections():
    """The permeability in voxels squared from the flow through each layer of voxels; pressure is density / 3."""
    f = data.cpu_arrays["src"][1:-1, 1:-1, 1:-1]
    speed = sum(links[i, 0] * f[..., i] for i in np.flatnonzero(links[:, 0]))
    return (speed * pore).mean(axis=(1, 2)) * options.viscosity * 3 * length


history = []
converged = False
start = time.process_time()
while not history or (not converged and time.process_time() < options.seconds):
    for _ in range(99):
        step()
    before = sections()
    step()
    layers = (before + sections()) / 2  # cancels the lattice's mode of period two
    history.append(layers.mean())
    converged = len(history) > 3 and np.ptp(history[-4:]) < options.tolerance * history[-1]
    print(
        f"step {100 * len(history)}: {history[-1]:.7g} voxel^2, range over layers {np.ptp(layers) / history[-1]:.1e},"
        f" {time.process_time() - start:.1f} s",
        flush=True,
    )

k = history[-1] * options.voxel**2
process, compiler = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
seconds = sum(usage.ru_utime + usage.ru_stime for usage in (process, compiler))
print(f"{k:.5e} m^2, {k / 9.869233e-13:.5g} darcy, {seconds:.1f} CPU s, {process.ru_maxrss / 1024:.0f} MiB")
if not converged:
    raise SystemExit("not converged")
