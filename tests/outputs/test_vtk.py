"""The VTK files, as VTK's own readers see them."""

import json
import math

import pytest
from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
from vtkmodules.vtkIOXMLParser import vtkXMLDataParser


def read_grid(path):
    reader = vtkXMLUnstructuredGridReader()
    complaints = []
    for event in (vtkCommand.ErrorEvent, vtkCommand.WarningEvent):
        reader.AddObserver(event, lambda _, name: complaints.append(name))
    reader.SetFileName(str(path))
    reader.Update()
    assert not complaints
    assert reader.GetOutput().GetNumberOfCells() > 0
    return reader.GetOutput()


def read_index(folder):
    """The time and file name of each entry of fields.pvd."""
    parser = vtkXMLDataParser()
    parser.SetFileName(str(folder / "fields.pvd"))
    assert parser.Parse()
    assert parser.GetRootElement().GetAttribute("type") == "Collection"
    collection = parser.GetRootElement().FindNestedElementWithName("Collection")
    entries = map(collection.GetNestedElement, range(collection.GetNumberOfNestedElements()))
    return [(float(entry.GetAttribute("timestep")), entry.GetAttribute("file")) for entry in entries]


def samples(grid, name):
    """Each point with the field's components there."""
    array = grid.GetPointData().GetArray(name)
    assert array.GetNumberOfTuples() == grid.GetNumberOfPoints()
    return [(grid.GetPoint(i), array.GetTuple(i)) for i in range(grid.GetNumberOfPoints())]


def signed_area(cell):
    """Negative if the corners run clockwise, which VTK's own measure would hide."""
    corners = [cell.GetPoints().GetPoint(i) for i in range(cell.GetNumberOfPoints())]
    return sum(a[0] * b[1] - b[0] * a[1] for a, b in zip(corners, corners[1:] + corners[:1], strict=True)) / 2


@pytest.fixture(scope="module")
def disc(run):
    return run("disc")


@pytest.fixture(scope="module")
def slit(run):
    return run("slit", "output.every=50us")


def test_a_steady_run_lists_one_file(disc):
    assert read_index(disc) == [(0, "fields_0000.vtu")]


def test_the_index_lists_every_file_with_its_time(slit):
    times, names = zip(*read_index(slit), strict=True)
    assert times == pytest.approx([0, 50e-6, 100e-6, 150e-6, 200e-6], rel=1e-12, abs=0)
    assert list(names) == sorted(path.name for path in slit.glob("*.vtu"))
    assert len({read_grid(slit / name).GetNumberOfCells() for name in names}) == 1


def test_the_cells_fill_a_curved_disc_up_to_their_chords(disc):
    grid = read_grid(disc / "fields_0000.vtu")
    areas = [signed_area(grid.GetCell(i)) for i in range(grid.GetNumberOfCells())]
    longest_chord = math.sqrt(2) * 0.1 / 8
    assert all(area > 0 for area in areas)
    assert 0 < 1 - math.fsum(areas) / math.pi < longest_chord**2 / 6


def test_the_cells_fill_the_octrees_disc(run):
    disc = run("disc", "grid.cut=octree")
    grid = read_grid(disc / "fields_0000.vtu")
    areas = [signed_area(grid.GetCell(i)) for i in range(grid.GetNumberOfCells())]
    reported = json.loads((disc / "summary.json").read_text())["reports"]["area"]
    assert all(area > 0 for area in areas)
    assert math.fsum(areas) == pytest.approx(reported, rel=1e-9)


def test_point_data_match_the_exact_solution(disc):
    for (x, y, _), (u,) in samples(read_grid(disc / "fields_0000.vtu"), "u"):
        assert u == pytest.approx(math.sin(2 * x) * math.cos(3 * y), abs=5e-4)


def test_vectors_have_three_components(slit):
    grid = read_grid(slit / "fields_0004.vtu")
    assert grid.GetPointData().GetArray("p").GetNumberOfComponents() == 1
    force, half, eta = 1e6, 5e-6, 1e-3
    for (_, y, _), u in samples(grid, "u"):
        assert u == pytest.approx((force * (half**2 - y**2) / (2 * eta), 0, 0), abs=1e-8)


def test_a_name_with_markup_survives(run):
    name = "<a & 'b'>"
    grid = read_grid(run("disc", f'output.draw={{"{name}": "x[0]"}}') / "fields_0000.vtu")
    for (x, _, _), (value,) in samples(grid, name):
        assert value == pytest.approx(x, abs=1e-12)
