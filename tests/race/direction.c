#include "direction.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_TRACE = 1 << 21 };

static double exponential(Direction *d, double mean) { return -mean * log(1 - erand48(d->fade_state)); }

// Whether time t lies in an outage. Outages last `fade` on average, and take the share `loss` of the time.
static int faded(Direction *d, double t) {
    if (!d->fade_until) d->fade_until = t;
    while (d->fade_until <= t) {
        d->fade_from = d->fade_until + exponential(d, d->fade * (1 - d->loss) / d->loss);
        d->fade_until = d->fade_from + exponential(d, d->fade);
    }
    return t >= d->fade_from;
}

// Independent losses, fades, or Gilbert losses whose runs have mean length `burst`.
static int erased(Direction *d) {
    if (d->fade && d->loss > 0 && d->loss < 1) return faded(d, d->free_at);
    if (d->burst <= 1 || d->loss >= 1) return drand48() < d->loss;
    double leave = 1 / d->burst, enter = leave * d->loss / (1 - d->loss);
    return d->in_burst = d->in_burst ? drand48() >= leave : drand48() < enter;
}

static double opportunity(const Direction *d, long n) {
    return d->trace_start + n / d->trace_size * d->trace[d->trace_size - 1] + d->trace[n % d->trace_size];
}

// When a packet arriving at time t leaves the bottleneck.
static double departure(Direction *d, double t, int size) {
    if (!d->trace) return (d->free_at > t ? d->free_at : t) + (d->rate ? size * 8 / d->rate : 0);
    if (d->free_at < t) {
        d->trace_credit = 0;
        while (opportunity(d, d->trace_next) < t) d->trace_next++;
    }
    double leaves = d->free_at;
    for (; d->trace_credit < size; d->trace_credit += MAX_PACKET) leaves = opportunity(d, d->trace_next++);
    d->trace_credit -= size;
    return leaves;
}

static int policed(Direction *d, double t, int size) {
    d->tokens = fmin(d->bucket, d->tokens + (t - d->tokens_at) * d->police / 8);
    d->tokens_at = t;
    if (d->tokens < size) return 1;
    d->tokens -= size;
    return 0;
}

// CoDel's rule (RFC 8289), applied on arrival to the wait that the packet would have.
static int shed(Direction *d, double t) {
    const double interval = 0.1;
    if (d->free_at - t < d->codel) return d->drop_at = d->dropping = 0;
    if (!d->drop_at) d->drop_at = t + interval;
    if (t < d->drop_at) return 0;
    if (d->dropping) d->drops++;
    else d->drops = d->drops > 2 && t - d->dropped_at < 16 * interval ? d->drops - 2 : 1;
    d->dropped_at = t;
    d->drop_at += interval / sqrt(d->drops);
    return d->dropping = 1;
}

// Takes on the latest recorded step. The last step only marks the end of the loop.
static void follow_steps(Direction *d, double t) {
    for (Step *s; d->steps_start + (s = &d->steps[d->step_next])->at <= t;) {
        if (++d->step_next == d->step_count) d->step_next = 0, d->steps_start += s->at;
        else d->delay = s->delay, d->rate = s->rate, d->loss = s->loss;
    }
}

int carry(Direction *d, double t, int size, double *due) {
    d->packets++;
    d->bytes += size;
    if (d->mtu && size > d->mtu) return 0;
    if (d->steps) follow_steps(d, t);
    if ((d->police && policed(d, t, size)) || (d->codel && shed(d, t)) || d->free_at - t > d->queue) {
        d->overflowed++;
        return 0;
    }
    d->free_at = departure(d, t, size);
    if (erased(d)) return 0;
    *due = d->free_at + d->delay + d->jitter * drand48();
    if (d->slot) *due = ceil(*due / d->slot) * d->slot;
    if (!d->reorder && *due < d->last_due) *due = d->last_due;
    d->last_due = *due;
    return drand48() < d->duplicate ? 2 : 1;
}

static void fail(const char *cause, const char *subject) {
    fprintf(stderr, "wire: %s %s\n", cause, subject);
    exit(1);
}

static void load_trace(Direction *d, double t, const char *path) {
    FILE *file = fopen(path, "r");
    if (!file) fail("cannot read", path);
    d->trace = malloc(MAX_TRACE * sizeof(double));
    d->trace_size = d->trace_next = 0;
    for (double ms; d->trace_size < MAX_TRACE && fscanf(file, "%lf", &ms) == 1;) d->trace[d->trace_size++] = ms / 1000;
    if (!d->trace_size || d->trace[d->trace_size - 1] <= 0) fail("no times in", path);
    d->trace_start = t;
    fclose(file);
}

static void load_steps(Direction *d, double t, const char *path) {
    FILE *file = fopen(path, "r");
    if (!file) fail("cannot read", path);
    d->steps = malloc(MAX_TRACE * sizeof(Step));
    d->step_count = d->step_next = 0;
    for (Step s; d->step_count < MAX_TRACE && fscanf(file, "%lf %lf %lf %lf", &s.at, &s.delay, &s.rate, &s.loss) == 4;)
        d->steps[d->step_count++] = (Step){s.at / 1000, s.delay / 1000, s.rate * 1e6, s.loss};
    if (d->step_count < 2 || d->steps[d->step_count - 1].at <= 0) fail("no steps in", path);
    d->steps_start = t;
    fclose(file);
}

void set_property(Direction *d, double t, const char *name, const char *value) {
    struct { const char *name; double *field; } fields[] = {
        {"delay", &d->delay}, {"jitter", &d->jitter}, {"reorder", &d->reorder}, {"loss", &d->loss},
        {"burst", &d->burst}, {"duplicate", &d->duplicate}, {"rate", &d->rate}, {"queue", &d->queue},
        {"mtu", &d->mtu}, {"fade", &d->fade}, {"slot", &d->slot}, {"police", &d->police}, {"bucket", &d->bucket},
        {"codel", &d->codel}};
    if (!strcmp(name, "replay")) { load_steps(d, t, value); return; }
    if (!strcmp(name, "trace")) { load_trace(d, t, value); return; }
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        if (!strcmp(name, fields[i].name)) { *fields[i].field = atof(value); return; }
    fail("unknown property", name);
}
