"""Every kind of cell and file is read whole, or the message names what was not."""

import gzip
import itertools
import os
import signal
import struct
import subprocess
import time
import unittest
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from harness import BRACKET, ROOT, TERRACE
from test_files import AREA, EXTRUDED, PLATE, QUADRILATERALS, FileTest

DATA = ROOT / "tests/io/data"
COARSE_PLATE = PLATE.replace("0.15", "0.3")
BALL = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMin = 0.6;\n'
# A quarter of a torus, whose faces are curved both ways.
BEND = """SetFactory("OpenCASCADE"); Disk(1) = {2, 0, 0, 1};
Mesh.MeshSizeMin = 0.6; Mesh.MeshSizeMax = 0.6;
Extrude {{0, 1, 0}, {0, 0, 0}, Pi / 2} {Surface{1}; Layers{3}; Recombine;}
"""
PYRAMIDS = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};
Transfinite Curve{:} = 2; Transfinite Surface{1}; Recombine Surface{1}; Mesh.MeshSizeMin = 1;
"""
TETRAHEDRON = ("# vtk DataFile Version 3.0\nt\nASCII\nDATASET UNSTRUCTURED_GRID\n"
               "POINTS 4 double\n0 0 0 1 0 0 0 1 0 0 0 1\n")


def group_sizes(report: dict[str, Any]) -> dict[tuple[int, str], int]:
    return {(g["dimension"], g["name"] or str(g["number"])): g["size"] for g in report["groups"]}


class FormatTest(FileTest):
    def mesh(self, path: Any, *words: Any, ranks: int = 1) -> dict[str, Any]:
        return self.report("mesh", "-mesh", path, *words, ranks=ranks)

    def notices(self, path: Any) -> str:
        result = self.run_terrace("mesh", "-mesh", path)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stderr


class Gmsh(FormatTest):
    def test_higher_orders_have_the_shape_of_the_second(self) -> None:
        shapes = {"triangles": (COARSE_PLATE, (3, 6, 10)), "tetrahedra": (BALL, (3, 4)),
                  "quadrilaterals": (COARSE_PLATE + QUADRILATERALS, (3, 6, 7)),
                  "prisms": (BEND, (3, 5)), "hexahedra": (BEND + "Recombine Surface{1};\n", (4, 5))}
        for (name, (geometry, orders)), incomplete in itertools.product(shapes.items(), (0, 1)):
            geometry += f"Mesh.SecondOrderIncomplete = {incomplete};\n"
            expected = self.mesh(self.gmsh(geometry, "-order", "2"))["measure"]
            for order in orders:
                with self.subTest(name, order=order, incomplete=incomplete):
                    path = self.gmsh(geometry, "-order", str(order))
                    self.assert_close(self.mesh(path)["measure"], expected, 2e-3)

    def test_pyramids_of_any_order(self) -> None:
        for order, incomplete in itertools.product((3, 5), (0, 1)):
            with self.subTest(order=order, incomplete=incomplete):
                path = self.gmsh(f"{PYRAMIDS}Mesh.SecondOrderIncomplete = {incomplete};\n",
                                 "-order", str(order))
                self.assert_close(self.mesh(path)["measure"], 1)

    def test_a_face_of_a_volume_is_a_plane_mesh(self) -> None:
        path = self.gmsh(PYRAMIDS + 'Physical Surface("bottom") = {5};\n')
        self.assertEqual(self.mesh(path)["dimension"], 2)
        self.assertIn("add a Physical Volume", self.notices(path))

    def test_a_piece_is_noticed_and_a_whole_is_not(self) -> None:
        for options in (["-format", "msh41"], ["-format", "msh22"], ["-part_ghosts"],
                        ["-format", "msh22", "-part_ghosts"]):
            with self.subTest(options):
                self.assertEqual(self.notices(self.gmsh(PLATE, "-part", "3", *options)), "")
                self.gmsh(PLATE, "-part", "3", "-part_split", *options)
                self.assertIn("only piece 2", self.notices("a_2.msh"))

    def test_groups_lost_to_save_all(self) -> None:
        path = self.gmsh(PLATE, "-save_all", "-format", "msh22")
        self.assertIn("-save_all", self.notices(path))

    def test_a_group_whose_facets_belong_to_no_cell(self) -> None:
        loose = ("Point(21) = {0.2, 0.2, 0}; Point(22) = {0.2, 0.8, 0}; Line(21) = {21, 22};\n"
                 'Physical Curve("wire") = {21};\n')
        self.assertIn("left out of these groups: wire", self.notices(self.gmsh(PLATE + loose)))


class OtherFormats(FormatTest):
    def test_formats_that_are_not_read_are_named(self) -> None:
        for option, name in (("bdf", "Nastran"), ("unv", "UNV"), ("stl", "STL"), ("su2", "SU2"),
                             ("key", "LS-DYNA")):
            with self.subTest(name):
                self.assert_refused(name, "mesh", "-mesh", self.gmsh(BALL, "-format", option))
        hdf5 = b"\x89HDF\r\n\x1a\n" + bytes(64)
        for path, contents, name in (("a.e", b"CDF\x02" + bytes(9), "Exodus"),
                                     ("a.med", hdf5, "MED"), ("a.cgns", hdf5, "CGNS"),
                                     ("a", b'<?xml version="1.0"?><Xdmf/>', "XDMF")):
            self.assert_refused(name, "mesh", "-mesh", self.write(path, contents))

    def test_medit_prisms_of_second_order(self) -> None:
        corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]])
        sites = "0 1 2 3 4 5 01 12 20 34 45 53 03 14 25 0143 1254 2035".split()
        points = [corners[list(map(int, site))].mean(axis=0) for site in sites]
        text = ("MeshVersionFormatted 2\nDimension 3\nVertices 18\n"
                + "".join(f"{x} {y} {z * (1 + x * x)} 0\n" for x, y, z in points)
                + f"PrismsP2 1 {' '.join(map(str, range(1, 19)))} 1\nEnd\n")
        self.assert_close(self.mesh(self.write("a", text))["measure"], 1 / 2 + 1 / 12)
        self.assert_refused("'prismsp3', is not read", "mesh", "-mesh",
                            self.write("a", text.replace("P2", "P3")))

    def test_what_else_legacy_vtk_may_hold(self) -> None:
        one = "CELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n10\nPOINT_DATA 4\n"
        for rest in ("CELLS 3 12\n4 0 1 2 3\n3 0 1 2\n2 0 1\nCELL_TYPES 3\n10 4 2\n",
                     one + "SCALARS mask bit\nLOOKUP_TABLE default\n0 1 0 1\n",
                     one + "VECTORS v int\n" + "1 " * 12
                     + "\nMETADATA\nCOMPONENT_NAMES\n\n\nz\n\n"):
            self.assert_close(self.mesh(self.write("a", TETRAHEDRON + rest))["measure"], 1 / 6)
        strip = (TETRAHEDRON.replace("0 0 1\n", "1 1 0\n") + "CELLS 2 9\n3 0 1 3\n4 0 1 2 3\n"
                 "CELL_TYPES 2\n4 6\nCELL_DATA 2\nSCALARS group int\nLOOKUP_TABLE default\n5 7\n")
        self.assertEqual(group_sizes(self.mesh(self.write("a", strip))), {(2, "7"): 2, (1, "5"): 2})

    def test_packed_bits_in_binary_vtk(self) -> None:
        x = np.arange(80.0)
        lines = np.array([[2, i, i + 1] for i in range(79)])
        self.write("a.vtk", b"# vtk DataFile Version 3.0\nt\nBINARY\nDATASET UNSTRUCTURED_GRID\n"
                   + b"POINTS 80 double\n" + np.outer(x, [1, 0, 0]).astype(">f8").tobytes()
                   + b"\nCELLS 79 237\n" + lines.astype(">i4").tobytes()
                   + b"\nCELL_TYPES 79\n" + np.full(79, 3, ">i4").tobytes()
                   + b"\nCELL_DATA 79\nFIELD f 1\ngroup 1 79 bit\n"
                   + np.packbits(x < 11).tobytes() + b"\n")
        self.assertEqual(group_sizes(self.mesh("a.vtk")), {(1, "0"): 68, (1, "1"): 11})

    def test_gzipped_files(self) -> None:
        contents = BRACKET.read_bytes()
        packed = gzip.compress(contents[:999]) + gzip.compress(contents[999:])
        self.assertEqual(self.mesh(self.write("a.gz", packed)), self.mesh(BRACKET))
        self.assert_refused("gzip data is cut short", "mesh", "-mesh", self.write("a", packed[:-9]))
        for name in ("matrix.mtx", "matrix.dat"):
            path = self.write(name + ".gz", gzip.compress((DATA / name).read_bytes()))
            self.assertEqual(self.report("solve", "-matrix", path)["unknowns"],
                             self.report("solve", "-matrix", DATA / name)["unknowns"])

    def test_petsc_files_of_other_scalars(self) -> None:
        for (scalar, name), has_rhs in itertools.product(
                ((">f4", "single precision"), (">c16", "complex")), (False, True)):
            matrix = struct.pack(">10i", 1211216, 3, 3, 3, 1, 1, 1, 0, 1, 2)
            values = np.array([1, 2, 3], dtype=scalar).tobytes()
            rhs = struct.pack(">2i", 1211214, 3) + values if has_rhs else b""
            self.assert_refused(name, "solve", "-matrix", self.write("a", matrix + values + rhs))


class Abaqus(FormatTest):
    def test_as_gmsh_writes_it(self) -> None:
        for cells, order, incomplete in itertools.product(
                ("", QUADRILATERALS, EXTRUDED, QUADRILATERALS + EXTRUDED), (1, 2), (0, 1)):
            if (order, incomplete) == (1, 1):
                continue
            with self.subTest(cells=cells, order=order, incomplete=incomplete):
                geometry = f"{COARSE_PLATE}{cells}Mesh.SecondOrderIncomplete = {incomplete};\n"
                expected = self.mesh(self.gmsh(geometry, "-order", str(order)))
                path = self.gmsh(geometry + "Mesh.SaveGroupsOfNodes = 1;\n", "-order", str(order),
                                 "-format", "inp")
                found = self.mesh(path)
                self.assert_close(found["measure"], expected["measure"], 1e-5)
                for (dimension, name), size in group_sizes(expected).items():
                    self.assertEqual(group_sizes(found)[dimension, name.replace(" ", "_")], size)

    def test_a_cubic_tetrahedron_is_no_hexahedron_of_20_nodes(self) -> None:
        self.assert_refused("save the mesh as .msh", "mesh", "-mesh", self.gmsh(
            BALL + "Physical Volume(1) = {1};\n", "-order", "3", "-format", "inp"))

    def test_as_meshio_writes_it(self) -> None:
        for geometry in (PLATE, PLATE + QUADRILATERALS, BALL):
            path = self.gmsh(geometry, "-order", "2")
            mesh = meshio.read(path)
            cells = [block for block in mesh.cells if block.type != "vertex"]
            meshio.write(self.folder / "a.inp", meshio.Mesh(mesh.points, cells))
            self.assert_close(self.mesh("a.inp")["measure"], self.mesh(path)["measure"])
            self.assertEqual(self.notices("a.inp"), "")

    def test_a_problem_is_the_same_as_on_the_file_of_gmsh(self) -> None:
        path = self.gmsh(PLATE, "-format", "inp")
        found = self.report("poisson", "-mesh", path, "-neumann_trou_percé", 1)["energy"]
        self.assert_close(found, self.energy(self.gmsh(PLATE)))

    def test_instances_with_their_sets_and_surfaces(self) -> None:
        report = self.mesh(DATA / "assembly.inp", "-output", "a.vtu", ranks=2)
        self.assert_close(report["measure"], 4)
        self.assertEqual(group_sizes(report), {
            (3, "Bar-1.steel"): 2, (3, "Bar-2.steel"): 2, (3, "fixed end"): 1, (2, "fixed end"): 1,
            (2, "load"): 2, (2, "skin"): 10})
        points = meshio.read(self.folder / "a.vtu").points
        np.testing.assert_allclose([points[12:].min(0), points[12:].max(0)],
                                   [[-1, 5, 0], [0, 7, 1]], atol=1e-14)

    def test_faces_have_the_numbers_of_the_manual(self) -> None:
        for name, points, faces in (
                ("C3D4", "000 100 010 001", "123 142 243 341"),
                ("C3D5", "000 200 220 020 111", "1234 152 253 354 451"),
                ("C3D6", "000 100 010 001 101 011", "123 465 1452 2563 3641"),
                ("C3D8", "000 100 110 010 001 101 111 011", "1234 5876 1562 2673 3784 4851"),
                ("CPS4", "00 10 11 01", "12 23 34 41")):
            text = "*NODE\n"
            text += "".join(f"{i},{','.join(p)}\n" for i, p in enumerate(points.split(), 1))
            text += f"*ELEMENT,TYPE={name}\n1,{','.join('12345678'[:len(points.split())])}\n"
            for i, face in enumerate(faces.split(), 1):
                text += f"*SURFACE,NAME=s{i}\n1,S{i}\n*NSET,NSET=n{i}\n{','.join(face)}\n"
            self.mesh(self.write("a.inp", text), "-output", "a.vtu")
            groups = {key.split(":")[-1]: sorted(value.ravel()) for key, value in
                      meshio.read(self.folder / "a.vtu").field_data.items()}
            for i in range(1, len(faces.split()) + 1):
                self.assertEqual(groups[f"s{i}"], groups[f"n{i}"], name)

    def test_included_files_and_mistakes(self) -> None:
        (self.folder / "mesh").mkdir()
        self.write("mesh/nodes.inp.gz", gzip.compress(b"1, 0, 0\n2, 1.D0, 0\n3, , 2\n"))
        self.write("mesh/all.inp", "*Node\n*Include, input=nodes.inp\n*Element, type=CPE3\n1,1,2,3")
        job = "*INCLUDE, INPUT=mesh\\all.inp\n"
        self.assert_close(self.mesh(self.write("job.inp", job))["measure"], 1)
        for rest, message in (("*Include, input=job.inp", "include itself"),
                              ("*Include, input=lost.inp", "job.inp:2: the file 'lost.inp'"),
                              ("*Ngen\n1, 3", "job.inp:2: '*Ngen' makes or moves"),
                              ("*Element, type=U7\n2,1,2,3", "type 'U7' is not read"),
                              ("*Element, type=CPS3\n2,1,2,4", "job.inp:3: the file does not"),
                              ("*Element, type=CPS4\n2,1,2,3", "cannot have 3 nodes"),
                              ("*Elset, elset=a\nb", "there is no set 'b'")):
            self.write("job.inp", job + rest)
            self.assert_refused(message, "mesh", "-mesh", "job.inp")


class Pieces(FormatTest):
    def write_pieces(self, ghosts: bool) -> None:
        """The bracket in three slabs and an empty piece, as a.pvtu, a.vtu and whole.vtu."""
        mesh = meshio.read(BRACKET)
        cells = mesh.cells_dict["tetra"]
        x = mesh.points[cells, 0].mean(axis=1)
        owners = np.searchsorted(np.quantile(x, [0.3, 0.6]), x)

        def write(name: str, kept: Any, piece: int) -> str:
            used, local = np.unique(cells[kept], return_inverse=True)
            data = {"w": [x[kept]], "material": [owners[kept] + 1]}
            if ghosts and piece >= 0:
                data["vtkGhostType"] = [(owners[kept] != piece).astype(np.uint8)]
            meshio.write(self.folder / name, meshio.Mesh(
                mesh.points[used] * (1 + 1e-15 * piece), [("tetra", local.reshape(-1, 4))],
                point_data={"u": mesh.points[used, 1]}, cell_data=data))
            text = (self.folder / name).read_text()
            return text[text.index("<Piece"):text.index("</UnstructuredGrid>")]

        whole = write("whole.vtu", owners >= 0, -1)
        pieces = [write(f"{p}.vtu", np.isin(cells, cells[owners == p]).any(axis=1) if ghosts
                        else owners == p, p) for p in range(3)]
        pieces.append('<Piece NumberOfPoints="0" NumberOfCells="0"/>')
        frame = (self.folder / "whole.vtu").read_text()
        self.write("3.vtu.gz", gzip.compress(frame.replace(whole, pieces[3]).encode()))
        self.write("a.vtu", frame.replace(whole, "".join(pieces)))
        self.write("a.pvtu", '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
                   + "".join(f'<Piece Source="{p}.vtu"/>' for p in range(4))
                   + "</PUnstructuredGrid></VTKFile>")

    def transferred(self, path: str, field: str) -> Any:
        self.report("transfer", "-from", path, "-field", field, "-to", "whole.vtu",
                    "-output", "out.vtu")
        found = meshio.read(self.folder / "out.vtu")
        return found.point_data[field] if field == "u" else np.sort(found.cell_data[field][0])

    def test_pieces_make_the_whole_mesh_and_its_fields(self) -> None:
        for ghosts, path in itertools.product((False, True), ("a.pvtu", "a.vtu")):
            with self.subTest(path, ghosts=ghosts):
                self.write_pieces(ghosts)
                found, expected = self.mesh(path), self.mesh("whole.vtu")
                for key in ("cells", "vertices", "boundary_facets", "groups"):
                    self.assertEqual(found[key], expected[key])
                self.assertEqual(self.notices(path), "")
                field = "w" if path == "a.pvtu" else "u"
                np.testing.assert_allclose(self.transferred(path, field),
                                           self.transferred("whole.vtu", field), atol=1e-6)
        self.assertIn("read the .pvtu file", self.notices("1.vtu"))
        (self.folder / "1.vtu").unlink()
        self.assert_refused("'1.vtu', which is named here", "mesh", "-mesh", "a.pvtu")


class Output(FormatTest):
    def test_prisms_are_right_handed(self) -> None:
        self.mesh("cube", "-cell", "prism", "-cells", 1, "-output", "a.vtu")
        contents = (self.folder / "a.vtu").read_bytes()
        # meshio would reorder the vertices. The connectivity follows its size in bytes.
        cells = np.frombuffer(contents, "i4", 12, contents.index(struct.pack("Q", 48)) + 8)
        corners = meshio.read(self.folder / "a.vtu").points[cells.reshape(2, 6)]
        self.assertGreater(np.linalg.det(corners[:, 1:4] - corners[:, :1]).min(), 0)

    def test_lagrange_cells_keep_their_shape(self) -> None:
        for cells, element in (("", "p3"), (QUADRILATERALS, "q4")):
            self.report("poisson", "-mesh", self.gmsh(PLATE + cells, "-order", "3"),
                        "-element", element, "-output", "a.vtu")
            self.assert_close(self.mesh("a.vtu")["measure"], AREA, 1e-4)

    @unittest.skipUnless(os.path.isdir("/proc/self/fd"), "needs to see a process's open files")
    def test_an_interrupt_leaves_nothing_behind(self) -> None:
        def is_writing(pid: int) -> bool:
            try:
                return any(os.readlink(fd).startswith(str(self.folder)) and os.stat(fd).st_size > 0
                           for fd in Path(f"/proc/{pid}/fd").iterdir())
            except FileNotFoundError:
                return False

        for number in (signal.SIGINT, signal.SIGTERM):
            self.write("a.vtu", "old")
            with subprocess.Popen([TERRACE, "mesh", "-mesh", "square", "-cells", "500", "-output",
                                   "a.vtu"], cwd=self.folder, stdout=subprocess.DEVNULL,
                                  preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
                                  stderr=subprocess.DEVNULL) as run:
                while run.poll() is None and not is_writing(run.pid):
                    time.sleep(0.0005)
                run.send_signal(number)
            self.assertEqual(os.listdir(self.folder), ["a.vtu"])
            contents = (self.folder / "a.vtu").read_bytes()
            self.assertTrue(contents == b"old" or contents.endswith(b"</VTKFile>\n"))


class Contacts(FormatTest):
    def test_parts_that_were_meshed_apart(self) -> None:
        sized = "MeshSize{:} = 0.4; MeshSize{PointsOf{%s{2};}} = 0.27;\n"
        for name, parts in {
                "chip": "Box(1) = {0, 0, 0, 1, 1, 0.2}; Box(2) = {0.3, 0.3, 0.2, 0.3, 0.3, 0.1};",
                "plug": "Rectangle(3) = {-2, -2, 0, 4, 4}; Disk(4) = {0, 0, 0, 1};"
                        "BooleanDifference(1) = {Surface{3}; Delete;}{Surface{4}; Delete;};"
                        "Disk(2) = {0, 0, 0, 1}; Rotate {{0, 0, 1}, {0, 0, 0}, 1} {Surface{2};}",
                "core": "Sphere(3) = {0, 0, 0, 1.5}; Sphere(4) = {0, 0, 0, 1};"
                        "BooleanDifference(1) = {Volume{3}; Delete;}{Volume{4}; Delete;};"
                        "Sphere(2) = {0, 0, 0, 1}; Rotate {{1, 0, 0}, {0, 0, 0}, 1} {Volume{2};}",
                "inclusion": "Rectangle(1) = {-2, -2, 0, 4, 4}; Disk(2) = {0, 0, 0, 0.5};",
                "grain": "Box(1) = {0, 0, 0, 3, 3, 3}; Box(2) = {1.3, 1.3, 1.3, 0.4, 0.4, 0.4};",
        }.items():
            kind = "Surface" if "Disk" in parts else "Volume"
            geometry = f'SetFactory("OpenCASCADE");\n{parts}\n{sized % kind}'
            for order in ("1", "2"):
                with self.subTest(name, order=order):
                    self.assertRegex(self.notices(self.gmsh(geometry, "-order", order)),
                                     r"at \(.*without matching|without matching at \(")
            if name != "core":
                self.assertEqual(self.notices(self.gmsh(geometry + "Coherence;\n")), "")

    def test_a_narrow_gap_is_no_contact(self) -> None:
        self.assertEqual(self.notices(self.gmsh(
            'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};\n'
            "Rectangle(2) = {1.001, 0.1, 0, 1, 1};\n")), "")


if __name__ == "__main__":
    unittest.main()
