"""XDMF meshes as DOLFINx and meshio write them. Whole-number cell data give the regions."""

import re
import tempfile
import xml.etree.ElementTree as ElementTree
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

from fvedg.errors import InputError
from fvedg.io.paths import find_file
from fvedg.io.text import Warn, fault, read_text
from fvedg.io.triangulation import Triangulation, triangulate

_CORNERS = {
    "triangle": 3,
    "triangle_6": 3,
    "quadrilateral": 4,
    "quadrilateral_8": 4,
    "quadrilateral_9": 4,
}
# In a mixed topology each cell starts with its type: the nodes of each, and whether it has area.
_MIXED = {4: (3, 3), 5: (4, 4), 36: (6, 3), 37: (8, 4), 35: (9, 4), 34: (3, 0)}
_COUNTED = (1, 2)  # points and lines, which give their own number of nodes
_HDF5 = b"\x89HDF"
Element = ElementTree.Element


def read_xdmf(path: Path, warn: Warn) -> Triangulation:
    text = re.sub(r"<\?xml[^>]*\?>", "", read_text(path), count=1).strip()
    try:
        grids = [
            g for g in ElementTree.fromstring(text).iter("Grid") if g.find("Topology") is not None
        ]
    except ElementTree.ParseError as error:
        raise fault(path, f"is not valid XML ({error}); export the mesh again.") from None
    meshes = [grid for grid in grids if grid.find("Geometry") is not None]
    if not meshes:
        raise fault(path, "holds no grid with a Topology and a Geometry; export the mesh again.")
    mesh = meshes[0]
    if _shape(mesh) not in (*_CORNERS, "mixed"):
        cure = "give a 2D mesh of triangles or quadrilaterals"
        raise fault(path, f"is 3D, or has other cells of the type '{_shape(mesh)}'; {cure}.")
    try:
        points = _array(path, mesh.find("Geometry"))
        points = points.reshape(len(points), -1)[:, :3] if points.shape[1] > 1 else points[:, 1]
        blocks = [
            part
            for grid in grids
            if grid is mesh or _labels(grid) is not None
            for part in _blocks(path, grid)
        ]
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, RuntimeError, OverflowError):
        raise fault(path, "is cut short or damaged; export the mesh again.") from None
    if _shape(mesh)[-1].isdigit():
        warn(f"{path} has cells of higher order; their edges are taken as straight.")
    return triangulate(path, points, blocks, {}, warn)


def _shape(grid: Element) -> str:
    keys = next(grid.iter("Topology")).attrib
    return keys.get("TopologyType", keys.get("Type", "")).lower()


def _labels(grid: Element) -> Element | None:
    """The grid's physical groups, or else its first cell data in whole numbers."""
    found = [
        attribute
        for attribute in grid.findall("Attribute")
        if attribute.get("Center") == "Cell"
        and attribute.get("AttributeType", "Scalar") == "Scalar"
    ]
    physical = [attribute for attribute in found if "physical" in attribute.get("Name", "").lower()]
    return next(iter(physical + found), None)


def _blocks(path: Path, grid: Element) -> list[tuple[np.ndarray, tuple[int, ...]]]:
    if _shape(grid) not in (*_CORNERS, "mixed"):
        return []  # tags on edges or points
    nodes = _array(path, grid.find("Topology")).astype(np.int64)
    if _shape(grid) == "mixed":
        parts = _unmixed(path, nodes.ravel().tolist())
    else:
        count = int(_shape(grid).partition("_")[2] or _CORNERS[_shape(grid)])
        cells = nodes.reshape(-1, count)[:, : _CORNERS[_shape(grid)]]
        parts = [(cells, np.arange(len(cells)))]
    attribute = _labels(grid)
    labels = np.full(1, np.nan) if attribute is None else _array(path, attribute).ravel()
    if (labels != np.round(labels)).any():
        return [(cells, ()) for cells, _ in parts]
    blocks: list[tuple[np.ndarray, tuple[int, ...]]] = []
    for cells, index in parts:
        order = np.argsort(labels[index], kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(labels[index][order])) + 1)
        blocks += [(cells[rows], (int(labels[index[rows[0]]]),)) for rows in groups if len(rows)]
    return blocks


def _unmixed(path: Path, words: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
    """The triangles and the quadrilaterals, each with their places among all cells."""
    found: dict[int, list[list[int]]] = {3: [], 4: []}
    at = index = 0
    while at < len(words):
        if words[at] in _COUNTED:
            at += 2 + max(words[at + 1], 0)
        elif words[at] in _MIXED:
            count, corners = _MIXED[words[at]]
            found.get(corners, []).append([index, *words[at + 1 : at + 1 + corners]])
            at += 1 + count
        else:
            raise fault(path, "is 3D; give a 2D mesh of triangles or quadrilaterals.")
        index += 1
    tables = [
        np.array(rows).reshape(len(rows), corners + 1) for corners, rows in found.items() if rows
    ]
    return [(table[:, 1:], table[:, 0]) for table in tables]


def _array(path: Path, parent: Element | None) -> np.ndarray:
    item = None if parent is None else parent.find("DataItem")
    if item is None:
        raise ValueError("no data")
    shape = [int(word) for word in item.attrib["Dimensions"].split()]
    text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
    if form == "XML":
        return np.array(text.split(), dtype=float).reshape(shape)
    name, _, dataset = text.rpartition(":") if form == "HDF" else (text, "", "")
    try:
        heavy = find_file(name, [path.parent])
    except InputError as error:
        raise fault(path, f"keeps its numbers in a second file, but {error}") from None
    if form == "HDF":
        return _from_hdf5(heavy, dataset, shape)
    kind = item.get("DataType", item.get("NumberType", "Float"))[0].lower()
    return np.fromfile(heavy, f"{kind}{int(item.get('Precision', 4))}").reshape(shape)


def _from_hdf5(path: Path, dataset: str, shape: list[int]) -> np.ndarray:
    """DOLFINx has HDF5 but shows it only through XDMF, so describe the data as a geometry."""
    with path.open("rb") as file:
        if file.read(4) != _HDF5:
            raise fault(path, "is not an HDF5 file; export the mesh again.")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.h5").symlink_to(path.resolve())
        root = Element("Xdmf", Version="3.0")
        grid = ElementTree.SubElement(ElementTree.SubElement(root, "Domain"), "Grid", Name="mesh")
        geometry = ElementTree.SubElement(grid, "Geometry", GeometryType="XY")
        item = ElementTree.SubElement(
            geometry, "DataItem", Dimensions=" ".join(map(str, shape)), Format="HDF"
        )
        item.text = f"data.h5:{dataset}"
        ElementTree.ElementTree(root).write(Path(folder, "data.xdmf"))
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, Path(folder, "data.xdmf"), "r") as file:
            return np.array(file.read_geometry_data("mesh")).reshape(shape)
