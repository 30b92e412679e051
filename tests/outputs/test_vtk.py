"""The VTK files, as VTK's own readers see them."""

import json
import math

import pytest
from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkFiltersCore import (
    vtkFeatureEdges,
    vtkMassProperties,
    vtkPolyDataConnectivityFilter,
    vtkTriangleFilter,
)
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter, vtkGeometryFilter
from vtkmodules.vtkFiltersVerdict import vtkMeshQuality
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
    force = 1e6
    half = 5e-6
    eta = 1e-3
    for (_, y, _), u in samples(grid, "u"):
        assert u == pytest.approx((force * (half**2 - y**2) / (2 * eta), 0, 0), abs=1e-8)


def test_a_name_with_markup_survives(run):
    name = "<a & 'b'>"
    grid = read_grid(run("disc", f'output.draw={{"{name}": "x[0]"}}') / "fields_0000.vtu")
    for (x, _, _), (value,) in samples(grid, name):
        assert value == pytest.approx(x, abs=1e-12)


SOLID = """(
    form: "poisson",
    grid: (from: [0, 0, 0], to: [1, 1, 1], h: 0.2, degree: 2),
    boundaries: { "left": "prescribed" },
    reports: { "volume": "integral(1)", "surface": "integral(1, boundary)" },
    output: (plugins: ["vtu"], draw: { "height": "x[0] + 2 * x[1] + 3 * x[2]" }),
)"""
REFINED = 'refine=(levels: 2, where: "norm(x - [0.2, 0.3, 0.4]) < 0.1")'


def inside(condition):
    return f'geometry=(plugin: "level_set", inside: "{condition}")'


def surface_of(grid, surface_filter):
    """Its area, its number of shells, and its number of edges that do not have exactly two triangles."""
    surface_filter.SetInputData(grid)
    triangles = vtkTriangleFilter()
    triangles.SetInputConnection(surface_filter.GetOutputPort())
    properties = vtkMassProperties()
    shells = vtkPolyDataConnectivityFilter()
    shells.SetExtractionModeToAllRegions()
    edges = vtkFeatureEdges()
    edges.ExtractAllEdgeTypesOff()
    edges.BoundaryEdgesOn()
    edges.NonManifoldEdgesOn()
    for step in (properties, shells, edges):
        step.SetInputConnection(triangles.GetOutputPort())
        step.Update()
    return properties.GetSurfaceArea(), shells.GetNumberOfExtractedRegions(), edges.GetOutput().GetNumberOfCells()


def signed_volumes(grid):
    quality = vtkMeshQuality()
    quality.SetTetQualityMeasureToVolume()
    quality.SetHexQualityMeasureToVolume()
    quality.SetInputData(grid)
    quality.Update()
    volumes = quality.GetOutput().GetCellData().GetArray("Quality")
    return [volumes.GetValue(i) for i in range(grid.GetNumberOfCells())]


@pytest.mark.parametrize(
    ("settings", "shells", "faceting"),
    [
        pytest.param([], 1, 1e-8, id="box"),
        pytest.param([REFINED], 1, 1e-8, id="refined box"),
        pytest.param([inside("norm(x - [0.1, 0.5, 0.52]) < 0.41")], 1, 6e-3, id="ball"),
        pytest.param([inside("norm(x - [0.43, 0.5, 0.52]) > 0.27"), "grid.cut=octree"], 2, 4e-6, id="hole"),
        pytest.param([inside("norm(x - [0.43, 0.5, 0.52]) > 0.27"), "grid.depth=0"], 2, 3e-2, id="coarse hole"),
        pytest.param([inside("norm(x - [0.43, 0.5, 0.52]) > 0.27"), REFINED], 2, 1e-3, id="refined hole"),
        pytest.param([inside("x[0] + x[1] + x[2] < 1.4")], 1, 1e-8, id="wall through vertices"),
        pytest.param(
            ['geometry=(plugin: "box", from: [0, 0.2, 0], to: [0.6, 0.85, 0.63])'], 1, 2e-2, id="wall on faces"
        ),
    ],
)
def test_the_surface_of_a_solid_is_its_boundary(run, tmp_path, settings, shells, faceting):
    """A face that two cells do not share alike would add a shell, or edges with four triangles.

    The drawing has flat facets, and so differs from what is integrated by the share `faceting`.
    """
    (tmp_path / "solid.ron").write_text(SOLID)
    folder = run(tmp_path / "solid.ron", *settings)
    grid = read_grid(folder / "fields_0000.vtu")
    reports = json.loads((folder / "summary.json").read_text())["reports"]
    for surface_filter in (vtkGeometryFilter(), vtkDataSetSurfaceFilter()):
        assert surface_of(grid, surface_filter) == (pytest.approx(reports["surface"], rel=faceting), shells, 0)
    volumes = signed_volumes(grid)
    assert all(volume > 0 for volume in volumes)
    assert math.fsum(volumes) == pytest.approx(reports["volume"], rel=faceting)
    assert all(abs(height - (x + 2 * y + 3 * z)) < 1e-12 for (x, y, z), (height,) in samples(grid, "height"))
