/* The files named common_*.h are the part of FMI 2.0 that is the same in every FMU that Plantloop writes.
 *
 * This one comes first, after fmi2Functions.h.
 * The others come after a shell has defined GUID and two types:
 *   State, with at least `guid`, `mode` and `time`, and no pointer;
 *   Instance, with at least a State `now` and an Importer `importer`. */

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A function that CasADi has generated. */
typedef int (*Generated)(const double **arguments, double **results, int *integers, double *reals, int memory);

typedef enum { INSTANTIATED, INITIALISING, STEPPING, TERMINATED, FAILED } Mode;

/* What the importer gave to fmi2Instantiate. */
typedef struct {
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char *instance_name;
} Importer;
