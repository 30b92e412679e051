"""Runs a case, and reads what it wrote. Lengths are given back in micrometres and times in microseconds."""

import hashlib
import json
import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from xml.etree import ElementTree

import numpy as np
from validate import TARGET
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersGeneral import vtkDataSetTriangleFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

PROGRAM = TARGET / "release/cutform"


@cache
def program_digest():
    """The shipped forms and cases are built in, so this covers them too."""
    return hashlib.sha256(PROGRAM.read_bytes()).hexdigest()


def discard_if_stale(folder, arguments):
    """Keeps the results in a folder only if this very program made them, from the same arguments."""
    stamp = folder.with_name(f"{folder.name}.stamp")
    key = json.dumps([program_digest(), *arguments])
    if stamp.exists() and stamp.read_text() == key:
        return
    if folder.exists():
        shutil.rmtree(folder)
    stamp.write_text(key)


class Run:
    def __init__(self, name, case, *settings, may_fail=False):
        self.folder = TARGET / "validation" / name
        self.folder.parent.mkdir(exist_ok=True)
        print(f"{name}: cutform run {case} {' '.join(settings)}", flush=True)
        discard_if_stale(self.folder, [case, *settings])
        command = [PROGRAM, "run", case, "--out", self.folder, "--resume"]
        with self.folder.with_name(f"{name}.log").open("a") as log:
            subprocess.run([*command, *(f"--set={setting}" for setting in settings)], stdout=log, check=not may_fail)
        self.summary = json.loads((self.folder / "summary.json").read_text())
        self.reports = self.summary["reports"]
        self.series = np.genfromtxt(self.folder / "series.csv", delimiter=",", names=True)
        self.t = 1e6 * self.series["t"]
        sets = list(ElementTree.parse(self.folder / "fields.pvd").iter("DataSet"))
        self.frame_times = np.array([1e6 * float(entry.get("timestep")) for entry in sets])
        self.files = [self.folder / entry.get("file") for entry in sets]

    def frame(self, time=np.inf):
        """The first drawn state from `time` on, or else the last."""
        index = min(np.searchsorted(self.frame_times, time - 1e-9), len(self.files) - 1)
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(self.files[index]))
        reader.Update()
        return Frame(self.frame_times[index], reader.GetOutput())


@dataclass
class Frame:
    time: float
    grid: object

    def points(self):
        return 1e6 * vtk_to_numpy(self.grid.GetPoints().GetData())[:, :2]

    def values(self, name):
        """The values of a field; for a vector, its length."""
        values = vtk_to_numpy(self.grid.GetPointData().GetArray(name))
        return np.linalg.norm(values, axis=1) if values.ndim == 2 else values.copy()

    def triangles(self):
        splitter = vtkDataSetTriangleFilter()
        splitter.SetInputData(self.grid)
        splitter.Update()
        return vtk_to_numpy(splitter.GetOutput().GetCells().GetConnectivityArray()).reshape(-1, 3).copy()

    def raster(self, name, spacing):
        """By x, then y; NaN outside the domain."""
        index = np.rint(self.points() / spacing).astype(int)
        raster = np.full(index.max(axis=0) + 1, np.nan)
        raster[tuple(index.T)] = self.values(name)
        return raster
