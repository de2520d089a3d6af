/* Terrace's C interface. Every function is collective and returns a PETSc error code. */
#pragma once

#include <petscksp.h>

#include "terrace/export.h"
#include "terrace/system.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Makes "-pc_type terrace" available. Call it after PetscInitialize. */
TERRACE_API PetscErrorCode TerraceRegister(void);

/* Turns pc into a PCSHELL that runs Terrace. Call it before PCSetCoordinates and before
   KSPSetFromOptions, which then reads the -pc_terrace_ options under the PC's prefix. */
TERRACE_API PetscErrorCode PCShellSetTerrace(PC pc);

/* The functions below describe the caller's own meshes. They copy their arrays and, like
   PCSetCoordinates, do nothing to a PC that does not run Terrace. */

/* Adds this rank's part of a mesh. Give the meshes coarsest first and end with that of the matrix;
   they need not be nested. `cell` is "interval", "triangle", "quadrilateral", "tetrahedron" or
   "hexahedron", and sets the number of coordinates of a vertex. A vertex has the same number on
   every rank that has it; `vertex_numbers` may be NULL if ranks share none. `cell_vertices` index
   this rank's vertices from zero, in the order of Gmsh. */
TERRACE_API PetscErrorCode PCTerraceAddMesh(PC pc, const char* cell, PetscInt vertices,
                                            const PetscReal* coordinates,
                                            const PetscInt* vertex_numbers, PetscInt cells,
                                            const PetscInt* cell_vertices);

/* After the meshes, one of the next four calls says where the unknowns lie on the last of them.
   This rank owns `rows` rows of the matrix. For a vector field, describe one component: the matrix
   then has consecutive rows for the components of each of these. */

/* `element` is "p1", "q2", "cr" or the like. `cell_unknowns` holds, cell after cell, the global row
   of each basis function, or a negative number where the unknown was removed. */
TERRACE_API PetscErrorCode PCTerraceSetUnknowns(PC pc, const char* element, PetscInt rows,
                                                const PetscInt* cell_unknowns);

/* `coordinates` holds the node of each of this rank's rows. */
TERRACE_API PetscErrorCode PCTerraceSetNodes(PC pc, const char* element, PetscInt rows,
                                             const PetscReal* coordinates);

/* Writes the values of all basis functions at a point of the unit simplex, square or cube. */
/* NOLINTNEXTLINE(modernize-use-using) */
typedef PetscErrorCode (*TerraceBasis)(const PetscReal* point, PetscReal* values, void* context);

/* For an element of `size` basis functions of polynomial degree `degree` that Terrace does not
   know. `context` must live as long as the PC. */
TERRACE_API PetscErrorCode PCTerraceSetBasis(PC pc, PetscInt size, PetscInt degree,
                                             TerraceBasis basis, void* context, PetscInt rows,
                                             const PetscInt* cell_unknowns);

/* The same for a basis that differs from cell to cell, by signs, derivative unknowns or physical
   coordinates. `cell` counts this rank's cells of the last mesh from zero. The values are those of
   the global basis functions at the image of the point, and polynomials of degree `degree` in it.
 */
/* NOLINTNEXTLINE(modernize-use-using) */
typedef PetscErrorCode (*TerraceCellBasis)(PetscInt cell, const PetscReal* point, PetscReal* values,
                                           void* context);

TERRACE_API PetscErrorCode PCTerraceSetCellBasis(PC pc, PetscInt size, PetscInt degree,
                                                 TerraceCellBasis basis, void* context,
                                                 PetscInt rows, const PetscInt* cell_unknowns);

/* For a saddle point, those calls describe the velocity. After this one, the next of them describes
   the pressure, on the same meshes. Each field numbers its unknowns from zero, in the order in
   which they appear among the matrix's rows, and `rows` counts that field alone. */
TERRACE_API PetscErrorCode PCTerraceSelectPressure(PC pc);

/* The solvers inside, as in PCMG. Level zero is the coarsest. The PC keeps them, and what the
   caller sets in them, through all later set-ups; they may be asked for before the first. */

/* Sets the PC up if need be. */
TERRACE_API PetscErrorCode PCTerraceGetLevels(PC pc, PetscInt* levels);
TERRACE_API PetscErrorCode PCTerraceGetCoarseSolve(PC pc, KSP* ksp);
/* Above level zero this needs -pc_terrace_smoother petsc: the other smoothers are no KSPs. */
TERRACE_API PetscErrorCode PCTerraceGetSmoother(PC pc, PetscInt level, KSP* ksp);

#ifdef __cplusplus
}
#endif
