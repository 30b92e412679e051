"""Factorises a system that `phases --dump FOLDER` wrote with MKL's PARDISO, reusing one analysis.

    python pardiso.py FOLDER REPEATS

Prints JSON: the time of each factorisation, and how far its solution is from cutform's.
"""

import ctypes
import json
import sys
import time
from pathlib import Path

import numpy as np

REAL_UNSYMMETRIC = 11
ANALYSE = 11
FACTORISE = 22
SOLVE = 33

folder = Path(sys.argv[1])
repeats = int(sys.argv[2])
mkl = ctypes.CDLL(str(next(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))))
starts, columns = (np.fromfile(folder / name, "<i4") for name in ("starts", "columns"))
values, right, theirs = (np.fromfile(folder / name, "<f8") for name in ("values", "right", "solution"))
handle = np.zeros(64, np.int64)
options = np.zeros(64, np.int32)
solution = np.zeros_like(right)


def integer(value):
    return ctypes.byref(ctypes.c_int(value))


def phase(number):
    error = ctypes.c_int()
    start = time.perf_counter()
    mkl.pardiso(
        *(handle.ctypes, integer(1), integer(1), integer(REAL_UNSYMMETRIC), integer(number), integer(len(right))),
        *(values.ctypes, starts.ctypes, columns.ctypes, None, integer(1), options.ctypes, integer(0)),
        *(right.ctypes, solution.ctypes, ctypes.byref(error)),
    )
    if error.value:
        sys.exit(f"PARDISO failed in phase {number} with error {error.value}")
    return time.perf_counter() - start


mkl.pardisoinit(handle.ctypes, integer(REAL_UNSYMMETRIC), options.ctypes)
options[34] = 1  # indices count from 0
phase(ANALYSE)
phase(FACTORISE)  # the first one also allocates
seconds = [phase(FACTORISE) for _ in range(repeats)]
phase(SOLVE)
print(json.dumps({"seconds": seconds, "difference": abs(solution - theirs).max() / abs(theirs).max()}))
