/* Small dense kernels on row-major matrices whose rows are padded to a multiple of 4.
 * They work along rows and never sum across a vector, so every vector width gives the same bits. */

#if defined(__GNUC__) && defined(__AVX__)
enum { LANES = 4 };
typedef double Pack __attribute__((vector_size(32), aligned(8), may_alias));
#elif defined(__GNUC__)
enum { LANES = 2 };
typedef double Pack __attribute__((vector_size(16), aligned(8), may_alias));
#else
enum { LANES = 1 };
typedef double Pack;
#endif
#define PACK(place) (*(Pack *)(place))

#if defined(__GNUC__) && defined(FIXED_STATES)
#define KERNEL static inline __attribute__((always_inline))
#else
#define KERNEL static
#endif

/* out = the sum of weights[i * stride] times row i, in the columns `from` to `width`. */
KERNEL void combine(double *out, const double *weights, int stride, const double *rows, int count, int from, int width) {
    int c = from & -LANES;
    for (; c + 4 * LANES <= width; c += 4 * LANES) {
        Pack s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};
        for (int i = 0; i < count; i++) {
            const double weight = weights[i * stride], *row = rows + i * width + c;
            s0 += weight * PACK(row), s1 += weight * PACK(row + LANES);
            s2 += weight * PACK(row + 2 * LANES), s3 += weight * PACK(row + 3 * LANES);
        }
        PACK(out + c) = s0, PACK(out + c + LANES) = s1, PACK(out + c + 2 * LANES) = s2, PACK(out + c + 3 * LANES) = s3;
    }
    for (; c + 2 * LANES <= width; c += 2 * LANES) {
        Pack s0 = {0}, s1 = {0};
        for (int i = 0; i < count; i++) {
            const double weight = weights[i * stride], *row = rows + i * width + c;
            s0 += weight * PACK(row), s1 += weight * PACK(row + LANES);
        }
        PACK(out + c) = s0, PACK(out + c + LANES) = s1;
    }
    for (; c < width; c += LANES) {
        Pack sum = {0};
        for (int i = 0; i < count; i++) sum += weights[i * stride] * PACK(rows + i * width + c);
        PACK(out + c) = sum;
    }
}

/* row -= factor * other, in the columns `from` to `width`. It may also reach up to 3 columns before `from`. */
KERNEL void subtract(double *row, double factor, const double *other, int from, int width) {
    for (int c = from & -LANES; c < width; c += LANES) PACK(row + c) -= factor * PACK(other + c);
}

KERNEL double dot(const double *a, const double *b, int size) {
    double even = 0, odd = 0;
    for (int i = 0; i + 1 < size; i += 2) even += a[i] * b[i], odd += a[i + 1] * b[i + 1];
    return size & 1 ? even + odd + a[size - 1] * b[size - 1] : even + odd;
}

/* Householder's reflection I - beta v v', which moves column j of `count` rows into the row `head`.
 * `reflector` gets beta and then v. The columns before j are taken as zero, and are left as rubbish. */
KERNEL void reflect(double *head, double *rows, int count, int j, int width, double *reflector, double *work) {
    combine(work, rows + j, width, rows, count, j, width);
    const double norm = copysign(sqrt(head[j] * head[j] + work[j]), head[j]), first = head[j] + norm;
    const double beta = reflector[0] = fabs(norm) < 1e-140 ? 0 : 1 / (norm * first);
    reflector[1] = first;
    for (int c = j & -LANES; c < width; c += LANES) {
        PACK(work + c) = beta * (first * PACK(head + c) + PACK(work + c));
        PACK(head + c) -= first * PACK(work + c);
    }
    for (int i = 0; i < count; i++) subtract(rows + i * width, reflector[2 + i] = rows[i * width + j], work, j, width);
}

/* The same reflection, of one column. */
KERNEL void reflect_again(double *head, double *column, int count, const double *reflector) {
    const double share = reflector[0] * (reflector[1] * *head + dot(reflector + 2, column, count));
    *head -= share * reflector[1];
    for (int i = 0; i < count; i++) column[i] -= share * reflector[2 + i];
}

/* LU with row pivoting, in place, with the reciprocals on the diagonal. Zeros cost little, so a band stays cheap. */
KERNEL void factor_lu(double *matrix, int size, int width, double *pivots) {
    for (int j = 0; j < size; j++) {
        double *head = matrix + j * width, most = 10 * fabs(head[j]);
        int best = j;
        for (int i = j + 1; i < size; i++)
            if (fabs(matrix[i * width + j]) > most) most = fabs(matrix[i * width + j]), best = i;
        pivots[j] = best;
        for (int c = 0; best != j && c < width; c++) {
            const double kept = head[c];
            head[c] = matrix[best * width + c], matrix[best * width + c] = kept;
        }
        const double inverse = head[j] = 1 / head[j];
        const int aligned = PADDED(j + 1);
        for (double *row = head + width; row < matrix + size * width; row += width) {
            if (row[j] == 0) continue;
            const double factor = row[j] *= inverse;
            for (int c = j + 1; c < aligned; c++) row[c] -= factor * head[c];
            subtract(row, factor, head, aligned, width);
        }
    }
}

/* Overwrites the right-hand sides, which are the `columns` of `right`: 1, or a multiple of 4. */
KERNEL void solve_lu(const double *matrix, int size, int width, const double *pivots, double *right, int columns) {
    for (int j = 0; j < size; j++)
        for (int c = 0, other = (int)pivots[j]; other != j && c < columns; c++) {
            const double kept = right[j * columns + c];
            right[j * columns + c] = right[other * columns + c], right[other * columns + c] = kept;
        }
    for (int i = 1; i < size; i++) {
        const double *row = matrix + i * width;
        if (columns == 1) right[i] -= dot(row, right, i);
        else
            for (int j = 0; j < i; j++)
                if (row[j] != 0) subtract(right + i * columns, row[j], right + j * columns, 0, columns);
    }
    for (int i = size - 1; i >= 0; i--) {
        const double *row = matrix + i * width;
        if (columns == 1) right[i] -= dot(row + i + 1, right + i + 1, size - i - 1);
        else
            for (int j = i + 1; j < size; j++)
                if (row[j] != 0) subtract(right + i * columns, row[j], right + j * columns, 0, columns);
        for (int c = 0; c < columns; c++) right[i * columns + c] *= row[i];
    }
}
