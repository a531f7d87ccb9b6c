/* An optimal control problem with its solver's memory. pyest/ocp/problem.py describes it, and allocates the arrays.
 * Python reads its view of a struct from these declarations, so keep to one member a line. */

#include <math.h>
#include <string.h>

#include "batch.h"

typedef struct {
    int states;
    int inputs;
    int noises;
    int outputs;
    int parameters;
    int nodes;
    int is_steady;       /* the dynamics give the change over a sample, not its end */
    int is_implicit;     /* `rates` and `slopes` are tried before `advance` */
    int most_iterations; /* after which it has failed */
    int enough;          /* iterations after which the point counts as solved, or 0 */
    int iterations;      /* that the last solve took */
    int passes;          /* that its last quadratic program took */
    int fault;           /* twice the variable whose bound could not hold, plus 1 for the upper one; or -1 */
    double trusted;      /* the longest step, in tolerances, that is taken without a look at its merit */
    double foreseen;     /* a step is also the last if the next would be within this many tolerances */
    double error;        /* of the integration, over what is tolerable */
    Batch advance;
    Batch observe;
    Batch rates;
    Batch slopes;
    Batch watch; /* if it has a `run`, that is asked at each iteration whether to stop */

    /* The problem. */
    double *point;
    double *drift;
    double *root;
    double *low;
    double *high;
    double *stiffness;
    double *floor;
    double *ceiling;
    double *tolerance;
    double *scale;
    /* The solution, beside `point`. */
    double *side;
    double *rows;
    double *costates;
    double *worst;
    /* Work. */
    double *advanced;
    double *observed;
    double *dynamics;
    double *step;
    double *base;
    double *previous;
    double *pull;
    double *force;
    double *prices;
    double *gains;
    double *factors;
    double *reflectors;
    double *heights;
    double *scratch;
    double *radau_steps;
    double *radau_in;
    double *radau_rates;
    double *radau_slopes;
    double *radau_work;
} Ocp;

enum { SOLVED, UNSETTLED, NO_VALUE, INFEASIBLE, STOPPED };

/* Sizes that are known when compiling let the loops be unrolled. */
#ifdef FIXED_STATES
enum { NX = FIXED_STATES, NU = FIXED_INPUTS, NW = FIXED_NOISES, NY = FIXED_OUTPUTS, NP = FIXED_PARAMETERS };
#else
#define NX (o->states)
#define NU (o->inputs)
#define NW (o->noises)
#define NY (o->outputs)
#define NP (o->parameters)
#endif

/* A node's variables are (w, u, x, u before): NM that are chosen there, then NS that the node before leads to. */
#define NM (NW + NU)
#define NS (NX + NU)
#define NV (NM + NS)
#define NR (NV + NY)
#define PADDED(size) (((size) + 3) & ~3)
#define WIDTH PADDED(NV + 1)  /* of a matrix with a column for each variable, and one for the constant */
#define TALLEST (NS + 8)           /* the most rows that a cost to go may have */
#define HEIGHT (TALLEST + NS + NY) /* and that a node's least squares can then have */
#define ADVANCED (NX * (NU + NX + 1) + 1)
#define OBSERVED (NY * (NU + NS + 1))
#define AT(array, k, size) (o->array + (size_t)(k) * (size))
#define POINT(k) AT(point, k, NV + NP)

#define SLACK 1e-9 /* how far, over its scale, a row may pass its bound unnoticed */

static inline int run_batch(Batch *batch, int count) { return batch->count = count, batch->run(batch); }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
/* NaN stays NaN. */
static inline double clipped(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}
