// The model of one direction of a link: whether each packet arrives, and when.
//
// A packet meets a policer, a queue, a bottleneck, random erasure and a delay, in that order: an erased packet has used
// its share of the bottleneck, so the best goodput is (1 - loss) * rate.
#pragma once

enum { MAX_PACKET = 1500 };

typedef struct { double at, delay, rate, loss; } Step;

typedef struct {
    double delay, jitter, reorder, slot, loss, burst, fade, duplicate;  // s, or chances
    double rate, queue, codel, police, bucket, mtu;                     // bit/s, s, bytes
    double free_at, last_due, fade_from, fade_until, tokens, tokens_at, drop_at, dropped_at;
    int in_burst, drops, dropping;
    unsigned short fade_state[3];  // a generator of their own, so that a seed has the same fades whatever is sent
    Step *steps;  // a recorded link, played in a loop
    long step_count, step_next;
    double steps_start;
    double *trace, trace_start;  // delivery opportunities of MAX_PACKET bytes each
    long trace_size, trace_next, trace_credit;
    long packets, bytes, overflowed;
} Direction;

// Sets a property at time t, or exits.
void set_property(Direction *d, double t, const char *name, const char *value);

// Takes a packet at time t. Returns how many copies of it arrive, which they do at *due.
int carry(Direction *d, double t, int size, double *due);
