/* What the files of an embedded FMU share. Only model.h and model.c are generated.
 *
 * Every value of the model, of whatever type, is a double in one array, `v`. A value reference is an
 * index into it, and model.h says where each of its areas starts (AT_...) and how long it is (N_...).
 */
#ifndef SHELL_H
#define SHELL_H

#include <stdbool.h>

#include "fmi2Functions.h"
#include "model.h"

#define ROOM(n) ((n) > 0 ? (n) : 1) /* C has no empty arrays */
#define N_WATCHED (N_PRE + N_HELD)
#define N_ROWS (N_STATES + N_UNKNOWNS) /* of the Jacobian */
#define MESSAGE_VALUES 8

/* ---- model.c ---- */

typedef void Kernel(const double *v, double *out);

typedef struct {       /* equations that have to be solved together, by iteration */
    Kernel *linearize; /* their residuals, then their Jacobian by columns */
    int unknowns, nominals, size;
    bool linear;
    const char *name;
} Block;

typedef struct {
    int row, column;
} Entry;

typedef struct {
    const char *place, *format;
    int first_value;
    bool fatal;
} Assertion;

extern const double start_values[N_VALUES];
extern const char access_rights[N_VALUES + 1]; /* p parameter, u input, x state, e state with a start, - none */
extern const Block initial_blocks[], running_blocks[]; /* each list ends with a block of size 0 */
extern const Assertion assertions[];
/* The plan for factoring a stage's matrix: see elimination.py. */
extern const int pivots_in_order[], lower_starts[], upper_starts[];
extern const Entry lower_entries[], upper_entries[], summing_entries[];
extern const char *const state_names[], *const watched_names[];
extern const int differentiable_references[]; /* what model_sensitivities gives, ending with -1 */

Kernel model_guesses;        /* first guesses and nominals of the initial blocks' unknowns */
Kernel model_initial_held;   /* conditions, as the initial equations see them */
Kernel model_initial_values; /* all from AT_CALCULATED up to AT_HELD */
Kernel model_derivatives;
Kernel model_jacobian;       /* of derivatives and unknowns, by columns: the coupled states, then time */
Kernel model_watch;          /* new discrete values, new conditions, then each condition's margin */
Kernel model_left_limits;    /* pre() of continuous variables */
Kernel model_reinit;         /* the states after an event */
Kernel model_observe;        /* all other variables */
Kernel model_message_values; /* the numbers in the assertions' messages */
Kernel model_sensitivities;  /* of derivatives and outputs, along the seeds */

/* ---- an instance ---- */

typedef enum { INSTANTIATED, INITIALIZING, STEPPING, EVENT_MODE, CONTINUOUS_MODE, FAILED } Mode;

typedef struct { /* all that fmi2GetFMUstate saves */
    double v[N_VALUES];
    double before_preview[AT_OBSERVED];
    double tolerance;
    double step, stride; /* the next integration step, and the next distance between looks for events */
    double margins[ROOM(N_HELD)];
    double instant, held_before[ROOM(N_HELD)]; /* the last event's time, and the conditions on arriving there */
    Mode mode;
    bool settled;   /* no value was set since events were last handled */
    bool previewed; /* they were handled only to answer a get, and the next set undoes that */
    bool solved;    /* the blocks' unknowns fit the time, the states and the inputs */
    bool observed;
    bool warned[ROOM(N_ASSERTIONS)];
} State;

typedef struct {
    State s;
    char *name;
    fmi2Type type;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    const Block *unsolved; /* the block that failed last */
    int last_change;       /* index in watched_names */
    /* Work space, too large for the stack in a big model. */
    double jacobian[ROOM(N_ROWS * (N_COUPLED + 1))], stage_matrix[ROOM(N_ROWS * N_COUPLED)];
    double block[2][ROOM(LARGEST_BLOCK * (LARGEST_BLOCK + 1))];
} Instance;

/* fmi2.c */
void warn(Instance *m, const char *format, ...);
bool fail(Instance *m, const char *format, ...); /* logs the reason and returns false */

/* algebra.c */
bool all_finite(const double *x, int n);
bool solve_blocks(Instance *m, const Block *blocks, bool persistent);
bool solve_in_passing(Instance *m);
bool fail_unsolved(Instance *m);

/* events.c */
bool initialize(Instance *m);
void remember_left_limits(Instance *m);
bool handle_events(Instance *m);
bool event_pending(Instance *m, double *margins);
bool check_assertions(Instance *m);

/* rosenbrock.c */
typedef struct { /* one step, from `start` to `start + h` after the communication point `origin` */
    double origin, start, h;
    double earliest; /* the time already reached, which may lie a rounding error after `origin` */
    double z0[ROOM(N_UNKNOWNS)], z1[ROOM(N_UNKNOWNS)]; /* the blocks' unknowns at its ends */
    double x0[ROOM(N_STATES)], f0[ROOM(N_STATES)], change[ROOM(N_STATES)];
    double bend[2][ROOM(N_STATES)]; /* how the solution departs from the straight line */
} Step;

void predict_unknowns(Instance *m, const Step *step);
bool begin_step(Instance *m, Step *step);
double try_step(Instance *m, Step *step);
void move_to(Instance *m, const Step *step, double offset);

/* advance.c */
bool advance(Instance *m, double origin, double duration);

#endif
