/* A communication step: step-size control, and the search for events along each integration step.
 * Time is counted from the communication point, so a fast transient late in a year is still resolved.
 */
#include <float.h>
#include <math.h>
#include <string.h>

#include "shell.h"

#define MOST_STEPS 500000
#define MOST_CROWDED_EVENTS 1000 /* in a row, each all but at the instant of the last */
#define GOLDEN 0.381966          /* a look at this share of a span is in step with no period */
#define FINEST_STRIDE (1.0 / 4096)

typedef struct {
    double offset, margins[ROOM(N_HELD)];
    bool event;
} Look;

static void look_at(Instance *m, const Step *step, double offset, Look *look) {
    move_to(m, step, offset);
    if (offset == step->h) memcpy(m->s.v + AT_UNKNOWNS, step->z1, N_UNKNOWNS * sizeof(double));
    else predict_unknowns(m, step);
    bool solved = solve_blocks(m, running_blocks, false);
    look->offset = offset;
    look->event = event_pending(m, look->margins) || !solved;
}

/* Close in on the first event between two looks (Illinois method), and stop just after it. */
static double locate(Instance *m, const Step *step, Look before, Look after) {
    const double resolution = DBL_EPSILON * (fabs(step->origin) + step->start + step->h);
    int last_side = 0;
    for (int iteration = 1; after.offset - before.offset > 4 * resolution; iteration++) {
        double share = 2;
        for (int i = 0; i < N_HELD; i++) {
            double from = before.margins[i], to = after.margins[i];
            if (from >= 0 && to <= 0 && from > to) share = fmin(share, from / (from - to));
        }
        if (share > 1 || iteration % 4 == 0) share = 0.5;
        double offset = before.offset + share * (after.offset - before.offset);
        Look look;
        look_at(m, step, fmin(fmax(offset, before.offset + resolution), after.offset - resolution), &look);
        int side = look.event ? 1 : -1;
        Look *kept = look.event ? &before : &after;
        for (int i = 0; side == last_side && i < N_HELD; i++) kept->margins[i] /= 2;
        *(look.event ? &after : &before) = look;
        last_side = side;
    }
    move_to(m, step, after.offset);
    return after.offset;
}

/* Whether a margin bends so much that it may have crossed zero and come back between the looks. */
static bool may_hide_event(const Look *first, const Look *inner, const Look *last) {
    for (int i = 0; i < N_HELD; i++) {
        double a = first->margins[i], b = last->margins[i];
        double sag = a + GOLDEN * (b - a) - inner->margins[i];
        if (!(fabs(sag) > 1e-9)) continue;
        if (fabs(sag) > 0.25 * (fabs(a) + fabs(b))) return true;
        double curvature = sag / (GOLDEN * (1 - GOLDEN)), lowest = (a - b + curvature) / (2 * curvature);
        if (sag > 0 && lowest > 0 && lowest < 1 && b > 0 && a < 1.1 * curvature * lowest * lowest) return true;
    }
    return false;
}

/* Walk along a step to its first event or its end, and say how far that was. The states' error control
 * cannot be left to do this: a ramp is integrated exactly in one step, however often sin(ramp) turns. */
static bool walk(Instance *m, const Step *step, double *reached) {
    Look first = {0}, inner, last;
    memcpy(first.margins, m->s.margins, sizeof first.margins);
    while (first.offset < step->h) {
        const double finest = FINEST_STRIDE * step->h, stride = MARGINS_MOVE ? fmax(m->s.stride, finest) : step->h;
        const double end = fmin(first.offset + stride, step->h), span = end - first.offset;
        inner.event = false;
        if (MARGINS_MOVE) look_at(m, step, first.offset + GOLDEN * span, &inner);
        look_at(m, step, end, &last);
        if (MARGINS_MOVE && stride > finest && span > finest && may_hide_event(&first, &inner, &last)) {
            m->s.stride = span / 2;
            continue;
        }
        if (inner.event || last.event) {
            *reached = locate(m, step, first, inner.event ? inner : last);
            return true;
        }
        m->s.stride = fmax(stride, 2 * span);
        first = last;
    }
    memcpy(m->s.margins, first.margins, sizeof first.margins);
    *reached = step->h;
    return false;
}

/* No step succeeds where a held branch ends, as in `if x > 0 then sqrt(x) else 0`. Hop over the edge. */
static bool hop(Instance *m, Step *step, double h) {
    double margins[ROOM(N_HELD)];
    step->h = h;
    for (int i = 0; i < N_STATES; i++) step->change[i] = h * step->f0[i];
    memset(step->bend, 0, sizeof step->bend);
    move_to(m, step, h);
    bool solved = solve_blocks(m, running_blocks, true);
    if (event_pending(m, margins) || (solved && m->unsolved)) return true;
    if (!solved) return fail_unsolved(m);
    return begin_step(m, step) &&
           fail(m, "The integrator's step has shrunk to nothing. The solution grows without bound, or "
                   "leaves the range in which the equations are defined.");
}

bool advance(Instance *m, double origin, double duration) {
    State *s = &m->s;
    Step step;
    bool begun = false;
    int crowded = 0;

    step.origin = origin;
    step.earliest = s->v[AT_TIME];
    step.start = 0;
    s->observed = false;
    if (s->step == 0) s->step = duration;
    for (int attempt = 0; step.start < duration; attempt++) {
        if (attempt == MOST_STEPS)
            return fail(m, "%d integration steps did not reach the end of one communication step. Shorten "
                           "it, or look for a condition in noEvent() that switches back and forth.", MOST_STEPS);
        if (!begun && !begin_step(m, &step)) return false;
        begun = true;
        const double left = duration - step.start;
        step.h = left <= 1.05 * s->step ? left : left < 2 * s->step ? left / 2 : s->step;
        m->unsolved = NULL;
        double error = try_step(m, &step), reached;
        double growth = fmin(fmax(0.9 / sqrt(sqrt(error)), 0.1), 6);
        bool event = true;
        if (error <= 1) {
            /* A step cut short by the communication point says little against a longer one. */
            s->step = growth < 1 ? growth * step.h : fmax(growth * step.h, s->step);
            event = walk(m, &step, &reached);
        } else {
            memcpy(s->v + AT_UNKNOWNS, step.z0, N_UNKNOWNS * sizeof(double));
            s->step = growth * step.h;
            if (s->step > 4 * DBL_EPSILON * fmax(step.start, 1e-6 * duration)) continue;
            s->step = reached = fmin(1e-10 * duration, left);
            if (!hop(m, &step, reached)) return false;
        }
        step.start = reached == left ? duration : step.start + reached;
        begun = false;
        if (step.start == duration) s->v[AT_TIME] = step.origin + duration;
        remember_left_limits(m);
        if (event && !(handle_events(m) && check_assertions(m))) return false;
        if (reached > 1e-9 * duration + 100 * DBL_EPSILON * fabs(step.origin)) crowded = 0;
        else if (event && ++crowded > MOST_CROWDED_EVENTS)
            return fail(m, "%s switches back and forth without end. Give it a hysteresis, or make the "
                           "switch continuous.", watched_names[m->last_change]);
    }
    return true;
}
