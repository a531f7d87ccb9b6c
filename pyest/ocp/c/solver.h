/* The whole solver. It allocates nothing, and needs only C99. */

#include "problem.h"
#include "dense.h"
#include "radau.h"
#include "shooting.h"
#include "riccati.h"
#include "active_set.h"
#include "sqp.h"

/* What Python calls. A program that includes the solver keeps it private. */
#if defined(OCP_LIBRARY) && defined(_WIN32)
#define ENTRY __declspec(dllexport)
#elif defined(OCP_LIBRARY)
#define ENTRY
#else
#define ENTRY static inline
#endif

ENTRY int ocp_solve(Ocp *o) { return solve(o); }
ENTRY int ocp_solve_receding(Ocp *o, int shift) { return solve_receding(o, shift); }
ENTRY int ocp_iterate(Ocp *o) { return iterate(o); }
ENTRY int ocp_linearise(Ocp *o) { return forget_step_counts(o), linearise(o); }
ENTRY int ocp_observe(Ocp *o, int count) { return run_batch(&o->observe, count); }
ENTRY int ocp_advance(Ocp *o, int count) { return forget_step_counts(o), advance_nodes(o, count); }
