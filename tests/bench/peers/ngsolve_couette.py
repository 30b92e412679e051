"""cases/couette_fitted.ron in NGSolve, with compiled forms, static condensation and PARDISO.

    python ngsolve_couette.py --h 0.625 --threads 2

Takes the time steps of nutils_nsch.py, in the same units (um, us, pg). Needs a C++ compiler.
"""

import argparse
import math
import time

import ngsolve as ng
from ngsolve import CF, Grad, InnerProduct, Sym, div, ds, dx, x, y
from ngsolve.meshes import MakeStructured2DMesh
from scipy.optimize import brentq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=0.625)
parser.add_argument("--threads", type=int, default=2)
parser.add_argument("--inverse", default="pardiso")
options = parser.parse_args()
ng.SetNumThreads(options.threads)

eps = 0.78125
mobility = 0.030487
alpha = 0.1
sigma = 72.8 * 3 / math.sqrt(8)
mesh = MakeStructured2DMesh(
    quads=True, nx=round(50 / options.h), ny=round(10 / options.h), mapping=lambda a, b: (50 * a - 25, 10 * b - 5)
)
space = (
    ng.VectorH1(mesh, order=3, dirichletx="left|right", dirichlety=".*")
    * ng.H1(mesh, order=2)
    * ng.H1(mesh, order=3, dirichlet="left|right")
    * ng.H1(mesh, order=3)
)
(u, p, f, mu), (v, q, w, lam) = space.TnT()
state, old, ends = (ng.GridFunction(space) for _ in range(3))
u0, _, f0, _ = old.components
dt = ng.Parameter(1)
speed = ng.Parameter(0)

mixture = sigma * eps / 2 * Grad(f) * Grad(f) + sigma / eps * (f * f - 1) ** 2 / 4
volume = (
    (u - u0) * v / dt
    + ((Grad(u) * u) * v - (Grad(v) * u) * u) / 2
    + 2 * InnerProduct(Sym(Grad(u)), Grad(v))
    - sigma * eps * (Grad(v) * Grad(f)) * Grad(f)
    + (mixture - p) * div(v)
    + q * div(u)
    + 1e-10 * p * q  # the small last term fixes the pressure level
    + (f - f0) / dt * lam
    - f * u * Grad(lam)
    + mobility * Grad(mu) * Grad(lam)
    + (mu - sigma / eps * (f * f * f - f)) * w
    - sigma * eps * Grad(f) * Grad(w)
)
form = ng.BilinearForm(space, condense=True)
form += volume.Compile(realcompile=True, wait=True, maxderiv=1) * dx
form += alpha * (u[0] - speed * y / 5) * v[0] * ds("top|bottom")
form += u[0] * x / 25 * f * lam * ds("left|right")

phase = state.components[2]
residual = state.vec.CreateVector()
update = state.vec.CreateVector()
fixed = ng.Projector(space.FreeDofs(), False)
start = time.time()
t = 0.0
with ng.TaskManager():
    phase.Set(2 / (1 + ng.exp(math.sqrt(2) * x / eps)) - 1)
    for step in [0.05, 0.5, 5, 50] + [(1e6 - 55.55) / 4] * 4 + [1e6]:
        t += step
        dt.Set(step)
        speed.Set(5 * (1 - math.cos(math.pi * min(t / 1e6, 1))))
        old.vec.data = state.vec
        ends.components[0].Set(CF((speed / 3 * y / 5, 0)))
        ends.components[2].Set(-x / 25, definedon=mesh.Boundaries("left|right"))
        state.vec.data += fixed * (ends.vec - state.vec)
        for _ in range(25):
            t0 = time.time()
            form.Apply(state.vec, residual)
            form.AssembleLinearization(state.vec)
            t1 = time.time()
            inverse = form.mat.Inverse(space.FreeDofs(True), inverse=options.inverse)
            residual.data += form.harmonic_extension_trans * residual
            update.data = inverse * residual
            update.data += form.harmonic_extension * update
            update.data += form.inner_solve * residual
            state.vec.data -= update
            size = abs(update.FV().NumPy()).max() / abs(state.vec.FV().NumPy()).max()
            print(
                f"unknowns {space.FreeDofs().NumSet()} assembly {t1 - t0:.2f} s solve {time.time() - t1:.2f} s update {size:.1e}"
            )
            if size < 3e-5:
                break
        else:
            raise SystemExit("Newton did not converge")

slope = Grad(phase)(mesh(0, 0))
contact = brentq(lambda a: phase(mesh(a, 4.999)), -2, 2)
drag = ng.Integrate(alpha * (speed - state.components[0][0] * y / 5) / 2 * ds("top|bottom"), mesh)
print(
    f"centre_rotation {abs(math.atan(slope[1] / slope[0])):.6f} contact_x {contact * 1e-6:.6e} "
    f"plate_force {drag * 1e-3:.6e} time {time.time() - start:.2f} s"
)
