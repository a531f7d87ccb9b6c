/* Sparse LU with threshold pivoting, one column at a time. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A square matrix in compressed columns, with a diagonal, and an order of elimination that fills little. */
typedef struct {
    int size;
    const int *column_start, *row, *order;
} Pattern;

typedef struct {
    int row;
    double value;
} Entry;

/* Step k has its part of U in entries[upper[k]] up to entries[lower[k]], and of L from there to entries[upper[k + 1]]. */
typedef struct {
    const Pattern *pattern;
    Entry *entries;
    size_t capacity, upper[LARGEST_SYSTEM + 1], lower[LARGEST_SYSTEM];
    int pivot_row[LARGEST_SYSTEM], free_rows[LARGEST_SYSTEM];
    double inverse_pivot[LARGEST_SYSTEM], row_scale[LARGEST_SYSTEM], work[LARGEST_SYSTEM];
} Factors;

/* Rows are compared after scaling, so that the units of an equation do not choose the pivot. */
static void scale_rows(Factors *lu, const double *values, const double *column_scale) {
    const Pattern *a = lu->pattern;
    for (int i = 0; i < a->size; i++) lu->row_scale[i] = 0;
    for (int j = 0; j < a->size; j++)
        for (int k = a->column_start[j]; k < a->column_start[j + 1]; k++) {
            double size = fabs(values[k]) * column_scale[j];
            if (size > lu->row_scale[a->row[k]]) lu->row_scale[a->row[k]] = size;
        }
    for (int i = 0; i < a->size; i++) lu->row_scale[i] = lu->row_scale[i] > 1e-300 ? 1 / lu->row_scale[i] : 1;
}

/* Returns 0 if memory ran out. A zero pivot becomes a tiny one, which gives a huge step that the caller then shortens. */
static int factorise(Factors *lu, const Pattern *a, const double *values, const double *column_scale) {
    const int n = a->size;
    double *x = lu->work;
    size_t used = 0;
    lu->pattern = a;
    scale_rows(lu, values, column_scale);
    for (int i = 0; i < n; i++) x[i] = 0, lu->free_rows[i] = i;

    for (int step = 0; step < n; step++) {
        const int j = a->order[step];
        if (used + n > lu->capacity) {
            Entry *larger = (Entry *)realloc(lu->entries, 2 * (used + n) * sizeof(Entry));
            if (!larger) return 0;
            lu->entries = larger;
            lu->capacity = 2 * (used + n);
        }
        Entry *entries = lu->entries;
        for (int k = a->column_start[j]; k < a->column_start[j + 1]; k++) x[a->row[k]] = values[k];

        lu->upper[step] = used;
        for (int earlier = 0; earlier < step; earlier++) {
            const int row = lu->pivot_row[earlier];
            const double value = x[row];
            if (value == 0) continue;
            x[row] = 0;
            entries[used++] = (Entry){row, value};
            for (size_t k = lu->lower[earlier], end = lu->upper[earlier + 1]; k < end; k++)
                x[entries[k].row] -= entries[k].value * value;
        }

        int best = step;
        double largest = -1;
        for (int k = step; k < n; k++) {
            const int row = lu->free_rows[k];
            const double size = fabs(x[row]) * lu->row_scale[row] * (row == j ? 100 : 1);
            if (size > largest) largest = size, best = k;
        }
        const int pivot = lu->pivot_row[step] = lu->free_rows[best];
        lu->free_rows[best] = lu->free_rows[step];
        lu->inverse_pivot[step] = x[pivot] != 0 ? 1 / x[pivot] : 1e12 * lu->row_scale[pivot] * column_scale[j];
        x[pivot] = 0;

        lu->lower[step] = used;
        for (int k = step + 1; k < n; k++) {
            const int row = lu->free_rows[k];
            if (x[row] == 0) continue;
            entries[used++] = (Entry){row, x[row] * lu->inverse_pivot[step]};
            x[row] = 0;
        }
    }
    lu->upper[n] = used;
    return 1;
}

/* Spoils the right-hand side b. */
static void back_substitute(const Factors *lu, double *b, double *solution) {
    const int n = lu->pattern->size;
    const Entry *entries = lu->entries;
    for (int step = 0; step < n; step++) {
        const double value = b[lu->pivot_row[step]];
        for (size_t k = lu->lower[step], end = lu->upper[step + 1]; k < end; k++)
            b[entries[k].row] -= entries[k].value * value;
    }
    for (int step = n - 1; step >= 0; step--) {
        const double value = b[lu->pivot_row[step]] * lu->inverse_pivot[step];
        solution[lu->pattern->order[step]] = value;
        for (size_t k = lu->upper[step], end = lu->lower[step]; k < end; k++)
            b[entries[k].row] -= entries[k].value * value;
    }
}
