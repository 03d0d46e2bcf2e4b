/* One step of RODAS, a stiffly accurate, L-stable Rosenbrock method of order 4 with an error estimate
 * and an interpolant of order 3 (Hairer and Wanner, Solving Ordinary Differential Equations II).
 *
 * The first N_COUPLED states feed back into the derivatives. The others only add up, as energy does,
 * and stay out of the linear systems.
 */
#include <math.h>
#include <string.h>

#include "shell.h"

#define STAGES 6
#define GAMMA 0.25

static const double NODE[STAGES] = {0, 0.386, 0.21, 0.63, 1, 1};
static const double TIME_WEIGHT[STAGES] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
static const double A[STAGES][STAGES - 1] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1},
};
static const double C[STAGES][STAGES - 1] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054},
};
static const double BEND[2][STAGES - 1] = {
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872},
};

/* Along their slopes at the step's start, from where one correction mostly solves for them. */
void predict_unknowns(Instance *m, const Step *step) {
    double *v = m->s.v;
    for (int i = 0; i < N_UNKNOWNS; i++) {
        const double *slope = m->jacobian + N_STATES + i;
        double z = step->z0[i] + slope[N_COUPLED * N_ROWS] * (v[AT_TIME] - (step->origin + step->start));
        for (int j = 0; j < N_COUPLED; j++) z += slope[j * N_ROWS] * (v[AT_STATES + j] - step->x0[j]);
        v[AT_UNKNOWNS + i] = isfinite(z) ? z : step->z0[i];
    }
}

static bool derivatives(Instance *m, double *f) {
    model_derivatives(m->s.v, f);
    return all_finite(f, N_STATES);
}

/* The exact Jacobian is infinite or undefined at points such as sqrt(0). A difference is not. */
static void mend_jacobian(Instance *m, const Step *step) {
    double *v = m->s.v, f[ROOM(N_STATES)];
    for (int j = 0; j <= N_COUPLED; j++) {
        double *column = m->jacobian + j * N_ROWS;
        if (all_finite(column, N_STATES)) continue;
        double *moved = j < N_COUPLED ? v + AT_STATES + j : v + AT_TIME, kept = *moved;
        double shift = 1e-8 * (fabs(kept) + (j < N_COUPLED ? v[AT_NOMINALS + j] : 1));
        *moved += shift;
        bool known = solve_blocks(m, running_blocks, false) && derivatives(m, f);
        *moved = kept;
        for (int i = 0; i < N_STATES; i++)
            if (!isfinite(column[i])) column[i] = known ? (f[i] - step->f0[i]) / shift : 0;
    }
}

/* Linearize at the present point, where the blocks are solved. */
bool begin_step(Instance *m, Step *step) {
    memcpy(step->x0, m->s.v + AT_STATES, N_STATES * sizeof(double));
    memcpy(step->z0, m->s.v + AT_UNKNOWNS, N_UNKNOWNS * sizeof(double));
    model_derivatives(m->s.v, step->f0);
    for (int i = 0; i < N_STATES; i++)
        if (!isfinite(step->f0[i]))
            return fail(m, "The derivative of %s is not finite. Look for a division by zero, a root of a "
                           "negative number, or a state that grows without bound.", state_names[i]);
    model_jacobian(m->s.v, m->jacobian);
    mend_jacobian(m, step);
    return true;
}

/* A small model's loops unroll, and its tables then vanish into the code. */
#if N_COUPLED <= 16 && N_LOWER + N_UPPER <= 64
#define UNROLLED _Pragma("GCC unroll 64")
#else
#define UNROLLED
#endif
#define AT(entry) ((entry).row + (entry).column * N_ROWS)

/* LU of `diagonal` minus the Jacobian, with the pivots left inverted. They need no search: a poor one spoils
 * the error estimate, and the shorter step that follows makes the diagonal dominant. */
static bool factor(double *restrict a, const double *restrict jacobian, double diagonal) {
    for (int i = 0; i < N_ROWS * N_COUPLED; i++) a[i] = -jacobian[i];
    UNROLLED for (int k = 0; k < N_COUPLED; k++) {
        double *pivot = a + pivots_in_order[k] * (N_ROWS + 1);
        *pivot = 1 / (*pivot + diagonal);
        if (!isfinite(*pivot)) return false;
        UNROLLED for (int l = lower_starts[k]; l < lower_starts[k + 1]; l++) {
            const double share = a[AT(lower_entries[l])] *= *pivot;
            UNROLLED for (int u = upper_starts[k]; u < upper_starts[k + 1]; u++)
                a[lower_entries[l].row + upper_entries[u].column * N_ROWS] -= share * a[AT(upper_entries[u])];
        }
    }
    return true;
}

static void solve(const double *restrict a, double *restrict b) {
    UNROLLED for (int l = 0; l < N_LOWER; l++)
        b[lower_entries[l].row] -= a[AT(lower_entries[l])] * b[lower_entries[l].column];
    UNROLLED for (int k = N_COUPLED - 1; k >= 0; k--) {
        const int row = pivots_in_order[k];
        UNROLLED for (int u = upper_starts[k]; u < upper_starts[k + 1]; u++)
            b[row] -= a[AT(upper_entries[u])] * b[upper_entries[u].column];
        b[row] *= a[row * (N_ROWS + 1)];
    }
    UNROLLED for (int e = 0; e < N_SUMMING; e++)
        b[summing_entries[e].row] -= a[AT(summing_entries[e])] * b[summing_entries[e].column];
}

/* Returns the error against the tolerance: at most 1 for a good step, infinity if there is no result. */
double try_step(Instance *m, Step *step) {
    const double h = step->h, per_h = 1 / h, *by_time = m->jacobian + N_COUPLED * N_ROWS;
    double *v = m->s.v, k[STAGES][ROOM(N_STATES)] = {{0}}, f[ROOM(N_STATES)];
    bool constant[ROOM(N_STATES)];

    if (!factor(m->stage_matrix, m->jacobian, per_h / GAMMA)) return INFINITY;

    for (int i = 0; i < N_STATES; i++) f[i] = step->f0[i], constant[i] = true;
    for (int s = 0; s < STAGES; s++) {
        double carried[ROOM(N_STATES)];
        for (int i = 0; i < N_STATES; i++) {
            double change = 0, sum = 0;
            UNROLLED for (int r = 0; r < STAGES - 1; r++) change += A[s][r] * k[r][i], sum += C[s][r] * k[r][i];
            step->change[i] = change, carried[i] = sum;
        }
        if (s > 0) {
            v[AT_TIME] = step->origin + (step->start + NODE[s] * h);
            for (int i = 0; i < N_STATES; i++) v[AT_STATES + i] = step->x0[i] + step->change[i];
            if (NODE[s - 1] < 1) predict_unknowns(m, step); /* the last stages all but coincide */
            if (!(solve_in_passing(m) && derivatives(m, f))) return INFINITY;
        }
        for (int i = 0; i < N_STATES; i++) {
            constant[i] &= f[i] == step->f0[i];
            k[s][i] = f[i] + carried[i] * per_h + TIME_WEIGHT[s] * h * by_time[i];
        }
        solve(m->stage_matrix, k[s]);
        for (int i = N_COUPLED; i < N_STATES; i++) k[s][i] *= GAMMA * h;
    }

    memcpy(step->z1, v + AT_UNKNOWNS, N_UNKNOWNS * sizeof(double));
    double worst = 0;
    for (int i = 0; i < N_STATES; i++) {
        double error = k[STAGES - 1][i], *change = &step->change[i];
        *change += error;
        if (!isfinite(*change)) return INFINITY;
        step->bend[0][i] = step->bend[1][i] = 0;
        if (constant[i] && fabs(*change - h * step->f0[i]) <= 1e-12 * fabs(*change)) {
            *change = h * step->f0[i]; /* exact, where the weights would leave their rounding */
            continue;
        }
        for (int r = 0; r < STAGES - 1; r++) {
            step->bend[0][i] += BEND[0][r] * k[r][i];
            step->bend[1][i] += BEND[1][r] * k[r][i];
        }
        error = fabs(error) / (v[AT_NOMINALS + i] + fabs(step->x0[i] + *change / 2));
        if (error > worst) worst = error;
    }
    return worst / m->s.tolerance;
}

/* Put the time and the states at `offset` seconds into the step. */
void move_to(Instance *m, const Step *step, double offset) {
    const double s = offset / step->h;
    m->s.v[AT_TIME] = fmax(step->origin + (step->start + offset), step->earliest);
    for (int i = 0; i < N_STATES; i++)
        m->s.v[AT_STATES + i] =
            step->x0[i] + s * (step->change[i] + (1 - s) * (step->bend[0][i] + s * step->bend[1][i]));
}
