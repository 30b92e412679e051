"""The model of forms/nsch.form in Nutils, on the same discretisation: a source of reference values.

    NUTILS_NPROCS=2 python nutils_nsch.py couette --h 0.625 --theta 0.3926990817
    NUTILS_NPROCS=2 python nutils_nsch.py lattice --h 0.5 --dt 0.0625 --steps 16

Prints one CSV row per backward-Euler step, in SI, and timings on standard error.
Inside, lengths are in um, times in us and masses in pg, so pressures are in kPa.
"""

import argparse
import os
import sys
import time

import numpy as np
import treelog
from nutils import function as fn
from nutils import matrix, mesh, parallel
from nutils.solver import System
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

GAUSS = 6  # polynomial degree: 4 points a direction on squares


def dot(a, b):
    return (a * b).sum(-1)


def outer(a, b):
    return a[:, None] * b[None, :]


class Fluids:
    """Constitutive laws; the defaults are water (1) and air (2)."""

    def __init__(self, rho2=1.3e-3, eta2=1.813e-2, m=0.30487, eps=0.78125, angle=90.0):
        self.rho1 = 1.0
        self.rho2 = rho2
        self.eta1 = 1.0
        self.eta2 = eta2
        self.m = m
        self.eps = eps
        self.alpha = 0.1
        self.sigma = 72.8 * 3 / (2 * np.sqrt(2))
        self.wetting = 72.8 * np.cos(np.radians(angle)) if angle != 90 else 0.0

    def rho(self, f):
        r1 = self.rho1
        r2 = self.rho2
        if r1 == r2:
            return r1 + 0 * f
        lam = r2 / (r1 - r2)
        low = np.minimum(np.maximum(1 + 2 * lam + f, 0), lam)
        high = np.minimum(np.maximum(1 + 2 * lam - f, 0), lam)
        mid = np.minimum(np.maximum(f, -1 - lam), 1 + lam)
        linear = (1 + mid) / 2 * r1 + (1 - mid) / 2 * r2
        return linear + r2 / 4 * (low**2 - high**2) / lam**2

    def eta(self, f):
        return np.exp((1 + f) / 2 * np.log(self.eta1) + (1 - f) / 2 * np.log(self.eta2))


class Problem:
    """Fields, residual and observables on `domain`, whose active cells are `background`."""

    def __init__(self, fluids, domain, background, ghost, x, h, k, walls, wall_velocity, force):
        self.domain = domain
        self.x = x
        self.fluids = fluids
        F = fluids
        self.basis = basis = domain.basis("spline", degree=k)
        u, u0, v = (fn.field(name, basis, shape=(2,)) for name in ("u", "u0", "v"))
        p, q, f, f0, w, mu, lam = (fn.field(name, basis) for name in ["p", "q", "f", "f0", "w", "mu", "lam"])
        self.u = u
        self.p = p
        self.f = f
        self.mu = mu
        self.lam = lam
        dt = fn.field("dt")
        mean = fn.field("c")
        mean_test = fn.field("d")
        self.J, self.n = J, n = fn.J(x), fn.normal(x)

        def grad(a):
            return fn.grad(a, x)

        def sym(a):
            return (grad(a) + grad(a).T) / 2

        def div(a):
            return np.trace(grad(a))

        rho = F.rho(f)
        eta = F.eta(f)
        se = F.sigma * F.eps
        mixture = se / 2 * dot(grad(f), grad(f)) + F.sigma / F.eps * (f**2 - 1) ** 2 / 4
        flux = -(F.rho1 - F.rho2) / 2 * F.m * grad(mu)
        stress = 2 * eta * sym(u) - se * outer(grad(f), grad(f)) + (mixture - p) * np.eye(2)
        volume = (
            dot((rho * u - F.rho(f0) * u0) / dt - np.asarray(force), v)
            + rho / 2 * (dot(grad(u) @ u, v) - dot(grad(v) @ u, u))
            + dot(grad(rho), u) * dot(u, v) / 2
            - dot(grad(v) @ flux, u)
            + (stress * sym(v)).sum((0, 1))
            + q * (div(u) + mean)
            + p * mean_test
            + (f - f0) / dt * lam
            - f * dot(u, grad(lam))
            + F.m * dot(grad(mu), grad(lam))
            + (mu - F.sigma / F.eps * (f**3 - f)) * w
            - se * dot(grad(f), grad(w))
        )
        un = dot(u, n)
        vn = dot(v, n)
        dsf = 3 / 4 * (f**2 - 1) * F.wetting
        wall = (
            F.alpha * dot(u - wall_velocity, v)
            + 100 / h * eta * un * vn
            + vn * (p - 2 * eta * dot(sym(u) @ n, n) - mixture)
            - un * 2 * eta * dot(sym(v) @ n, n)
            - un * q
        )
        if F.wetting:
            wall += -dsf * dot(grad(f), v - vn * n) + vn * dsf**2 / se - dsf * w

        def jump(a):
            for _ in range(k):
                a = grad(a)
            a = fn.jump(a)
            for _ in range(k):
                a = dot(a, n)
            return a

        self.residual = (
            domain.integral(volume * J, degree=GAUSS)
            + walls.integral(wall * J, degree=GAUSS)
            + background.interfaces.integral(0.01 * h ** (2 * k + 1) / eta * jump(p) * jump(q) * J, degree=GAUSS)
        )
        if len(ghost):
            self.residual += ghost.integral(
                0.01
                * h ** (2 * k - 1)
                * J
                * (eta * dot(jump(u), jump(v)) + F.m * jump(mu) * jump(lam) - se * jump(f) * jump(w)),
                degree=GAUSS,
            )
        self.ghost_mass = ghost.integral(0.01 * h ** (2 * k + 1) * jump(f) ** 2 * J, degree=GAUSS) if len(ghost) else 0
        self.observed = {
            "area": (1 + 0 * f, 1e-12),
            "phase": (f, 1e-12),
            "momentum_x": (rho * u[0], 1e-9),
            "flow_x": (u[0], 1e-12),
            "kinetic_energy": (rho * dot(u, u) / 2, 1e-9),
            "mixture_energy": (mixture, 1e-9),
            "phase_moment_y": (f * x[1], 1e-18),
        }

    def project(self, phase):
        """The ghost-stabilised L2 projection of the initial phase field."""
        error = self.domain.integral((self.f - phase) ** 2 * self.J, degree=GAUSS) + self.ghost_mass
        return System(error, trial="f").solve()["f"]

    def march(self, state, steps, constraints, extra=lambda state: {}):
        """Backward Euler with full Newton steps; `steps` lists the step sizes."""
        start = time.time()
        system = System(self.residual, trial="u,p,f,mu,c", test="v,q,w,lam,d")
        integrals = [self.domain.integral(g * self.J, degree=GAUSS) for g, _ in self.observed.values()]
        print(f"symbolic set-up {time.time() - start:.1f} s", file=sys.stderr)
        t = 0.0
        for index, dt in enumerate(steps):
            t += dt
            state = dict(state, u0=state["u"], f0=state["f"], dt=dt, t=t)
            state, free = system.deconstruct(state, constraints(t))
            for _ in range(25):
                t0 = time.time()
                jacobian, residual = system.assemble_jacobian_residual(state, free)
                t1 = time.time()
                update = jacobian.solve(residual)
                free = free - update
                size = abs(update).max() / abs(free).max()
                print(
                    f"step {index + 1} unknowns {len(free)} assembly {t1 - t0:.2f} s "
                    f"solve {time.time() - t1:.2f} s update {size:.1e}",
                    file=sys.stderr,
                    flush=True,
                )
                if size < 3e-5:  # quadratic convergence leaves an error near 1e-9
                    break
            else:
                sys.exit("Newton did not converge")
            state = system.construct(state, free)
            values = fn.eval(integrals, state)
            row = {"t": t * 1e-6} | {
                name: value * unit for (name, (_, unit)), value in zip(self.observed.items(), values)
            }
            row |= extra(state)
            if not index:
                print(",".join(row))
            print(",".join(f"{value:.8e}" for value in row.values()), flush=True)
        return state

    def rest(self, phase):
        n = len(self.basis)
        return {"u": np.zeros((n, 2)), "p": np.zeros(n), "f": self.project(phase), "mu": np.zeros(n), "c": np.zeros(())}


def immerse(ambient, level, depth=3):
    """The trimmed domain, its untrimmed active cells, and the faces of its cut cells."""
    domain = ambient.trim(level, maxrefine=depth, ndivisions=16, name="wall")
    fraction = np.array([ref.volume if ref else 0.0 for ref in domain.refs])
    background = ambient.subset(ambient.take(np.flatnonzero(fraction)), newboundary="outer")
    cut = (fraction > 0) & (fraction < 1 - 1e-14)
    faces = background.interfaces

    def is_cut(chain):
        return cut[ambient.transforms.index_with_tail(chain)[0]]

    ghost = faces.take([i for i, sides in enumerate(zip(faces.transforms, faces.opposites)) if any(map(is_cut, sides))])
    return domain, background, ghost


def couette(o):
    """Two matched fluids between plates 10 um apart; theta = 0 gives a grid fitted to the plates."""
    fluids = Fluids(rho2=1.0, eta2=1.0, m=0.030487, angle=o.angle)
    c = np.cos(o.theta)
    s = np.sin(o.theta)
    nx = round(50 / o.h)
    ny = 2 * int(np.ceil((25 * s + 5) / c / o.h + 1)) if o.theta else round(10 / o.h)
    ambient, xi = mesh.rectilinear([(np.arange(n + 1) - n / 2) * o.h for n in (nx, ny)])
    x = np.stack([c * xi[0] - s * xi[1], s * xi[0] + c * xi[1]])
    if o.theta:
        domain, background, ghost = immerse(ambient, 5 - abs(x[1]))
        walls = domain.boundary["wall"]
    else:
        domain = ambient
        background = ambient
        ghost = []
        walls = ambient.boundary["top,bottom"]
    speed = fn.field("t") / 1e6
    speed = o.speed * (1 - np.cos(np.pi * np.minimum(speed, 1))) / 2
    problem = Problem(
        fluids, domain, background, ghost, x, o.h, o.k, walls, speed * np.sign(x[1]) * np.array([1.0, 0]), [0.0, 0]
    )
    u = problem.u
    f = problem.f
    J = problem.J
    ends = domain.boundary["left,right"]
    problem.residual += ends.integral(dot(u, problem.n) * f * problem.lam * J, degree=GAUSS)
    misfit = u - speed / 3 * x[1] / 5 * np.array([1.0, 0])
    inflow = System(
        background.boundary["left,right"].integral((dot(misfit, misfit) + (f + np.sign(x[0])) ** 2) * J, degree=GAUSS),
        trial="u,f",
    )
    drag = walls.integral(fluids.alpha * (speed - u[0] * np.sign(x[1])) * J / 2, degree=GAUSS)

    heights = np.linspace(-4.999, 4.999, 41)
    offsets = np.linspace(-2, 2, 17)
    probes = domain.locate(x, [(a, b) for b in heights for a in offsets], eps=1e-10)

    def interface(state):
        values, slopes = probes.eval([f, fn.grad(f, x)], state)
        values = values.reshape(41, 17)
        slopes = slopes.reshape(41, 17, 2)
        position = np.array([brentq(CubicSpline(offsets, row), -2, 2) for row in values])
        normal = np.array([CubicSpline(offsets, row)(at) for row, at in zip(slopes, position)])
        rotation = abs(np.arctan(normal[:, 1] / normal[:, 0]))
        return {
            "max_rotation": rotation.max(),
            "centre_rotation": rotation[20],
            "contact_x": position[-1] * 1e-6,
            "plate_force": fn.eval(drag, state) * 1e-3,
        }

    steps = [0.05, 0.5, 5, 50] + [(1e6 - 55.55) / 4] * 4 + [1e6]
    state = problem.rest(np.tanh(-x[0] / (np.sqrt(2) * fluids.eps)))

    def constraints(t):
        return inflow.solve_constraints(droptol=1e-10, arguments={"t": t})

    problem.march(state, steps[: o.steps], constraints, interface)


def lattice(o):
    """Water and air pushed through a periodic cell with two half discs."""
    fluids = Fluids(angle=o.angle)
    ambient, x = mesh.rectilinear(
        [np.linspace(0, 40, round(40 / o.h) + 1), np.linspace(0, 20, round(20 / o.h) + 1)], periodic=[0]
    )
    level = np.minimum(*(np.linalg.norm(x - np.array(centre)) - o.radius for centre in ((10.0, 0), (30.0, 20))))
    domain, background, ghost = immerse(ambient, level)
    problem = Problem(
        fluids, domain, background, ghost, x, o.h, o.k, domain.boundary["wall"], np.zeros(2), [o.force, 0]
    )
    print(f"{len(problem.basis)} basis functions, {len(domain)} cells, {len(ghost)} ghost faces", file=sys.stderr)
    mirror = System(background.boundary["top,bottom"].integral(problem.u[1] ** 2 * problem.J, degree=GAUSS), trial="u")
    constraints = mirror.solve_constraints(droptol=1e-10)
    state = problem.rest(np.tanh((abs(x[0] - 20) - 10) / (np.sqrt(2) * fluids.eps)))
    problem.march(state, [o.dt] * (o.steps or 16), lambda t: constraints)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=["couette", "lattice"])
    for name, default in {
        "h": 0.625,
        "theta": 0.0,
        "dt": 0.0625,
        "speed": 10.0,
        "angle": 90.0,
        "radius": 10.0,
        "force": 1.0,
    }.items():
        parser.add_argument("--" + name, type=float, default=default)
    parser.add_argument("--k", type=int, default=3, help="spline degree")
    parser.add_argument("--steps", type=int)
    options = parser.parse_args()
    with (
        treelog.set(treelog.NullLog()),
        matrix.backend("mkl"),
        parallel.maxprocs(int(os.environ.get("NUTILS_NPROCS", "1"))),
    ):
        {"couette": couette, "lattice": lattice}[options.case](options)
