"""Makes the meshes in this folder, with Gmsh's Python package: a 2 x 1 plate, and a 2 x 1 x 1 block."""

import os
from pathlib import Path

import gmsh

os.chdir(Path(__file__).parent)  # Gmsh records the name that it is given.
gmsh.initialize()
option, model = gmsh.option.setNumber, gmsh.model
option("General.Terminal", 0)
option("Mesh.MeshSizeMin", 0.9)
option("Mesh.MeshSizeMax", 0.9)
option("Mesh.SecondOrderIncomplete", 1)
option("Mesh.FirstNodeTag", 101)


def write(name, version=4.1, binary=0):
    option("Mesh.MshFileVersion", version)
    option("Mesh.Binary", binary)
    gmsh.write(name)


for kinds in ("triangle triangle6", "quad quad8", "tetra tetra10", "wedge wedge15", "hexahedron hexahedron20"):
    for order, kind in enumerate(kinds.split(), 1):
        gmsh.clear()
        dimension = 2 if kind.startswith(("triangle", "quad")) else 3
        face = model.occ.addRectangle(0, 0, 0, 2, 1)
        if dimension == 3:
            model.occ.extrude([(2, face)], 0, 0, 1, *(() if "tetra" in kind else ([1], [], True)))
        model.occ.synchronize()
        if kind.startswith(("quad", "hexahedron")):
            model.mesh.setRecombine(2, face)
        for name, x in (("left", 0), ("right end", 2)):
            found = model.getEntitiesInBoundingBox(x - 0.01, -1, -1, x + 0.01, 2, 2, dimension - 1)
            model.addPhysicalGroup(dimension - 1, [tag for _, tag in found], name=name)
        model.addPhysicalGroup(dimension, [1], name="body")
        model.addPhysicalGroup(dimension, [1], 77)
        option("Mesh.ElementOrder", order)
        model.mesh.generate(dimension)
        write(f"{kind}.msh")
        if kind in ("triangle6", "quad8", "tetra10", "hexahedron20"):
            write(f"{kind}.key")
        if kind == "wedge15":
            write(f"{kind}.inp")
            write(f"{kind}.bdf")
            write(f"{kind}-binary.msh", binary=1)
            write(f"{kind}-2.msh", 2.2)
            write(f"{kind}-2-binary.msh", 2.2, 1)
            # Gmsh writes these two correctly only if the nodes are numbered from 1.
            option("Mesh.FirstNodeTag", 1)
            tags = list(model.mesh.getNodes()[0])
            model.mesh.renumberNodes(tags, [tag - 100 for tag in tags])
            write(f"{kind}.vtk")
            write(f"{kind}.med")
            option("Mesh.FirstNodeTag", 101)
