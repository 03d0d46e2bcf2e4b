/* The implicit equations of a model. */
#include <math.h>
#include <string.h>

#include "shell.h"

#define NEWTON_TOLERANCE 1e-8 /* on the last correction, which leaves an error near its square */
#define NEWTON_ITERATIONS 100
#define SMALLEST_DAMPING 1e-10

/* Compiled into each caller, where the size is a constant and small loops unroll. */
#ifdef __GNUC__
#define SPECIALIZED inline __attribute__((always_inline))
#else
#define SPECIALIZED
#endif

bool all_finite(const double *x, int n) {
    for (int i = 0; i < n; i++)
        if (!isfinite(x[i])) return false;
    return true;
}

/* In place, by columns, with row pivoting. The diagonal is left inverted. */
static SPECIALIZED bool lu_factor(double *a, int *pivots, int n) {
    for (int k = 0; k < n; k++) {
        double *column = a + k * n;
        int pivot = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(column[i]) > fabs(column[pivot])) pivot = i;
        if (column[pivot] == 0 || !isfinite(column[pivot])) return false;
        pivots[k] = pivot;
        for (int j = 0; pivot != k && j < n; j++) {
            double kept = a[k + j * n];
            a[k + j * n] = a[pivot + j * n];
            a[pivot + j * n] = kept;
        }
        column[k] = 1 / column[k];
        for (int i = k + 1; i < n; i++) column[i] *= column[k];
        for (int j = k + 1; j < n; j++) {
            double factor = a[k + j * n];
            for (int i = k + 1; factor != 0 && i < n; i++) a[i + j * n] -= factor * column[i];
        }
    }
    return true;
}

static SPECIALIZED void lu_solve(const double *a, const int *pivots, int n, double *b) {
    for (int k = 0; k < n; k++) {
        if (pivots[k] == k) continue;
        double kept = b[k];
        b[k] = b[pivots[k]];
        b[pivots[k]] = kept;
    }
    for (int k = 0; k < n; k++)
        for (int i = k + 1; i < n; i++) b[i] -= a[i + k * n] * b[k];
    for (int k = n - 1; k >= 0; k--) {
        b[k] *= a[k + k * n];
        for (int i = 0; i < k; i++) b[i] -= a[i + k * n] * b[k];
    }
}

/* The largest entry of `x` against `scale`, or infinity if one is not a number. */
static double relative_size(const double *x, const double *scale, int n) {
    double largest = 0;
    for (int i = 0; i < n; i++) {
        double size = fabs(x[i]) / scale[i];
        if (isnan(size)) return INFINITY;
        if (size > largest) largest = size;
    }
    return largest;
}

/* Damped Newton. A step is taken if the correction after it is smaller, a test that needs no scale
 * for the residuals (Deuflhard's natural monotonicity). */
static SPECIALIZED bool newton_of_size(Instance *m, const Block *block, const int n, double tolerance) {
    double *v = m->s.v, *z = v + block->unknowns, *here = m->block[0], *there = m->block[1];
    double from[ROOM(LARGEST_BLOCK)], scale[ROOM(LARGEST_BLOCK)], next[ROOM(LARGEST_BLOCK)];
    int pivots[ROOM(LARGEST_BLOCK)];

    block->linearize(v, here);
    for (int iteration = 0; iteration < NEWTON_ITERATIONS; iteration++) {
        bool exact = true;
        for (int i = 0; i < n; i++) {
            exact = exact && here[i] == 0;
            from[i] = z[i];
            scale[i] = fabs(z[i]) + v[block->nominals + i];
        }
        if (exact) return true;
        if (!lu_factor(here + n, pivots, n)) return false;
        lu_solve(here + n, pivots, n, here);
        double size = relative_size(here, scale, n);
        if (!isfinite(size)) return false;
        for (double damping = 1;; damping /= 2) {
            if (damping < SMALLEST_DAMPING) return false;
            for (int i = 0; i < n; i++) z[i] = from[i] - damping * here[i];
            if (size <= tolerance || (block->linear && n == 1)) return true;
            block->linearize(v, there);
            memcpy(next, there, n * sizeof(double));
            lu_solve(here + n, pivots, n, next);
            if (relative_size(next, scale, n) <= (1 - damping / 4) * size) break;
        }
        double *spare = here;
        here = there;
        there = spare;
    }
    return false;
}

static bool newton(Instance *m, const Block *block, double tolerance) {
    if (LARGEST_BLOCK <= 1 || block->size == 1) return newton_of_size(m, block, 1, tolerance);
    return newton_of_size(m, block, block->size, tolerance);
}

static double residual_at(Instance *m, const Block *block, double z) {
    m->s.v[block->unknowns] = z;
    block->linearize(m->s.v, m->block[0]);
    return m->block[0][0];
}

/* For one unknown: look ever further to both sides for a change of sign, and close in on it. */
static bool bisect(Instance *m, const Block *block, double centre) {
    double inner[2] = {centre, centre}, at_inner[2];
    double reach = 1e-6 * (fabs(centre) + m->s.v[block->nominals]);
    at_inner[0] = at_inner[1] = residual_at(m, block, centre);
    for (int look = 0; look < 160; look++, reach *= 1.3) {
        int side = look % 2;
        double a = inner[side], at_a = at_inner[side];
        double b = inner[side] = side ? centre - reach : centre + reach;
        double at_b = at_inner[side] = residual_at(m, block, b);
        if (!(at_a * at_b <= 0)) continue;
        double at_ends = fmax(fabs(at_a), fabs(at_b)), at_middle = at_b;
        for (int halving = 0; halving < 60 && at_middle != 0; halving++) {
            double middle = (a + b) / 2;
            at_middle = residual_at(m, block, middle);
            *(at_middle * at_a > 0 ? &a : &b) = middle;
        }
        if (fabs(at_middle) <= 1e-6 * at_ends) return true; /* otherwise a pole or a jump */
    }
    return false;
}

static bool solve_block(Instance *m, const Block *block, bool persistent) {
    static const double shifts[] = {1e-3, -1e-3, 1, -1, 100, -100};
    double *z = m->s.v + block->unknowns, guess[ROOM(LARGEST_BLOCK)];
    const double *nominal = m->s.v + block->nominals;

    for (int i = 0; i < block->size; i++) guess[i] = z[i];
    if (newton(m, block, NEWTON_TOLERANCE)) return true;
    if (persistent && block->size == 1 && bisect(m, block, guess[0])) return true;
    for (size_t k = 0; persistent && k < sizeof shifts / sizeof *shifts; k++) {
        /* Unequal shifts, since a guess is often singular by symmetry. */
        for (int i = 0; i < block->size; i++)
            z[i] = guess[i] + shifts[k] * (fabs(guess[i]) + nominal[i]) * (1 + 0.1 * i);
        if (newton(m, block, NEWTON_TOLERANCE)) return true;
    }
    for (int i = 0; i < block->size; i++) z[i] = guess[i];
    m->unsolved = block;
    return false;
}

/* `persistent` also tries other guesses. The integrator does better to shorten its step. */
bool solve_blocks(Instance *m, const Block *blocks, bool persistent) {
    for (const Block *block = blocks; block->size; block++)
        if (!solve_block(m, block, persistent)) return false;
    return true;
}

/* Inside an integration step, where an error of a hundredth of that step's own is enough. */
bool solve_in_passing(Instance *m) {
    const double tolerance = 0.1 * sqrt(m->s.tolerance);
    for (const Block *block = running_blocks; block->size; block++)
        if (!newton(m, block, tolerance)) return m->unsolved = block, false;
    return true;
}

bool fail_unsolved(Instance *m) {
    return fail(m, "%s. Check the inputs, the parameters and the start values.", m->unsolved->name);
}
