/* Poisson and Stokes systems that Terrace discretises itself, from C. Every function is collective
   and returns a PETSc error code. Arrays and strings are copied. */
#pragma once

#include <petscksp.h>

#include "terrace/export.h"

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTNEXTLINE(modernize-use-using) */
typedef struct TerraceSystemData* TerraceSystem;

/* `equation` is "poisson" or "stokes". */
TERRACE_API PetscErrorCode TerraceSystemCreate(MPI_Comm comm, const char* equation,
                                               TerraceSystem* system);
TERRACE_API PetscErrorCode TerraceSystemDestroy(TerraceSystem* system);

/* The mesh and the elements, which are fixed by the first TerraceSystemSetUp. */

/* This rank's part of the mesh, as for PCTerraceAddMesh. */
TERRACE_API PetscErrorCode TerraceSystemSetMesh(TerraceSystem system, const char* cell,
                                                PetscInt vertices, const PetscReal* coordinates,
                                                const PetscInt* vertex_numbers, PetscInt cells,
                                                const PetscInt* cell_vertices);
/* Groups of that mesh, from this rank's cells, or the vertices of its facets. Every rank adds every
   group, in the same order. */
TERRACE_API PetscErrorCode TerraceSystemAddCellGroup(TerraceSystem system, const char* name,
                                                     PetscInt count, const PetscInt* cells);
TERRACE_API PetscErrorCode TerraceSystemAddFacetGroup(TerraceSystem system, const char* name,
                                                      PetscInt count,
                                                      const PetscInt* facet_vertices);
/* Or else a DMPlex. The values of "Cell Sets" and "Face Sets" are its groups. */
TERRACE_API PetscErrorCode TerraceSystemSetDM(TerraceSystem system, DM dm);
TERRACE_API PetscErrorCode TerraceSystemSetPeriodic(TerraceSystem system, const char* first_group,
                                                    const char* second_group);
TERRACE_API PetscErrorCode TerraceSystemSetSmoothBoundary(TerraceSystem system, PetscReal degrees);
TERRACE_API PetscErrorCode TerraceSystemSetRefinements(TerraceSystem system, PetscInt refinements);
/* NULL leaves a default. */
TERRACE_API PetscErrorCode TerraceSystemSetElements(TerraceSystem system, const char* element,
                                                    const char* pressure_element);
TERRACE_API PetscErrorCode TerraceSystemSetSymmetricGradient(TerraceSystem system, PetscBool flag);
/* That of the KSP which will solve the system: its options may ask for matrix entries. */
TERRACE_API PetscErrorCode TerraceSystemSetOptionsPrefix(TerraceSystem system, const char* prefix);

/* The data, which may change between set-ups. `term` is the name of the program's option: "source",
   "coefficient", "viscosity", "reaction", "wind", "dirichlet", "neumann", "robin", "pressure" or
   "slip". A NULL `group` means everywhere else. */

/* The formula of "slip" is NULL. */
TERRACE_API PetscErrorCode TerraceSystemSetFormula(TerraceSystem system, const char* term,
                                                   const char* group, const char* formula);
/* Writes the components of a function at a point with three coordinates. */
/* NOLINTNEXTLINE(modernize-use-using) */
typedef PetscErrorCode (*TerraceFunction)(const PetscReal* point, PetscReal* values, void* context);
/* `context` must live as long as the system uses the function. */
TERRACE_API PetscErrorCode TerraceSystemSetFunction(TerraceSystem system, const char* term,
                                                    const char* group, PetscInt components,
                                                    TerraceFunction function, void* context);
/* `components` values for each of this rank's cells, or vertices, of the mesh as it was given. */
TERRACE_API PetscErrorCode TerraceSystemSetCellData(TerraceSystem system, const char* term,
                                                    const char* group, PetscInt components,
                                                    const PetscReal* values);
TERRACE_API PetscErrorCode TerraceSystemSetVertexData(TerraceSystem system, const char* term,
                                                      const char* group, PetscInt components,
                                                      const PetscReal* values);

/* Builds the system, or brings in the data that were set since the last call. */
TERRACE_API PetscErrorCode TerraceSystemSetUp(TerraceSystem system);

/* These set the system up if need be. It keeps the objects, the same ones through all set-ups. */
TERRACE_API PetscErrorCode TerraceSystemGetMatrix(TerraceSystem system, Mat* matrix);
TERRACE_API PetscErrorCode TerraceSystemGetMassMatrix(TerraceSystem system, Mat* matrix);
TERRACE_API PetscErrorCode TerraceSystemGetRHS(TerraceSystem system, Vec* rhs);

/* Passage between the system's vectors and functions, which for a flow are velocities. */

TERRACE_API PetscErrorCode TerraceSystemInterpolate(TerraceSystem system, TerraceFunction function,
                                                    void* context, Vec solution);
/* The caller's own nodes on this rank, for the two functions that follow. */
TERRACE_API PetscErrorCode TerraceSystemSetNodes(TerraceSystem system, PetscInt nodes,
                                                 const PetscReal* coordinates);
TERRACE_API PetscErrorCode TerraceSystemToNodes(TerraceSystem system, Vec solution,
                                                PetscReal* values);
TERRACE_API PetscErrorCode TerraceSystemFromNodes(TerraceSystem system, const PetscReal* values,
                                                  Vec solution);
/* What flows out through a facet group. */
TERRACE_API PetscErrorCode TerraceSystemGetFlux(TerraceSystem system, Vec solution,
                                                const char* group, PetscReal* flux);
/* Writes a .vtu or .pvtu file. */
TERRACE_API PetscErrorCode TerraceSystemWrite(TerraceSystem system, Vec solution, const char* path);

#ifdef __cplusplus
}
#endif
