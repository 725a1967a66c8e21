"""What the stand-ins for ABAQUS and LS-DYNA solve: a plane truss of one bilinear steel, with small displacements."""

import numpy as np


def solve(nodes, bars, held, loads, steel, area):
    """Displacements by node and stresses by bar. `held` lists (node, dof); `loads` maps them to forces."""
    modulus, fy, tangent = steel
    freedoms = [(node, dof) for node in nodes for dof in (1, 2) if (node, dof) not in held]
    strains, volumes = np.zeros((len(bars), len(freedoms))), np.zeros(len(bars))
    for row, (start, end) in enumerate(bars.values()):
        span = np.subtract(nodes[end][:2], nodes[start][:2])
        volumes[row] = area * np.hypot(*span)
        strains[row] = [((node == end) - (node == start)) * span[dof - 1] / (span @ span) for node, dof in freedoms]
    force, moved = np.array([loads.get(each, 0.0) for each in freedoms]), np.zeros(len(freedoms))
    for _ in range(50):
        strain = strains @ moved
        elastic = np.clip(strain, -fy / modulus, fy / modulus)
        stress = modulus * elastic + tangent * (strain - elastic)
        stiffness = strains.T * volumes * np.where(strain == elastic, modulus, tangent) @ strains
        moved += np.linalg.solve(stiffness, force - volumes * stress @ strains)
    found = dict(zip(freedoms, moved, strict=True))
    displacements = {node: [found.get((node, dof), 0.0) for dof in (1, 2, 3)] for node in nodes}
    return displacements, dict(zip(bars, stress, strict=True))
