/* Terrace's C interface. Every function is collective and returns a PETSc error code. */
#pragma once

#include <petscksp.h>

#include "terrace/export.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Makes "-pc_type terrace" available. Call it after PetscInitialize. */
TERRACE_API PetscErrorCode TerraceRegister(void);

/* Turns pc into a PCSHELL that runs Terrace. Call it before PCSetCoordinates and before
   KSPSetFromOptions, which then reads the -pc_terrace_ options under the PC's prefix. */
TERRACE_API PetscErrorCode PCShellSetTerrace(PC pc);

#ifdef __cplusplus
}
#endif
