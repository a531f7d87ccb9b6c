#ifndef BATCH_H
#define BATCH_H

/* A model's function, evaluated on `count` rows of `in` into as many rows of `out`. It returns 0 unless it must stop. */
typedef struct Batch {
    int (*run)(struct Batch *);
    int count;
    int stride; /* from one row of `in` to the next */
    const double *in;
    double *out;
    void *work;
} Batch;

#endif
