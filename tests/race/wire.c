// A lossy, delayed, rate-limited IP link between two network namespaces.
//
//   wire NAMESPACE_A NAMESPACE_B DEVICE SEED
//
// Creates the TUN device DEVICE in both namespaces, and carries packets between them as direction.h describes.
//
// Each line on standard input is answered with one line of counters:
//   up|down NAME VALUE   set one property of one direction (up is A to B)
//   stats                change nothing
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "direction.h"

enum { MAX_BATCH = 64, MAX_IN_FLIGHT = 1 << 17 };

typedef struct { double due; long order; int to, size; char *bytes; } Packet;

static Packet heap[MAX_IN_FLIGHT];
static int held;

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

static int before(const Packet *a, const Packet *b) {
    return a->due < b->due || (a->due == b->due && a->order < b->order);
}

static void hold(double due, int to, const char *bytes, int size) {
    static long order;
    if (held == MAX_IN_FLIGHT) return;
    Packet p = {due, order++, to, size, memcpy(malloc(size), bytes, size)};
    int i = held++;
    for (; i && before(&p, &heap[(i - 1) / 2]); i = (i - 1) / 2) heap[i] = heap[(i - 1) / 2];
    heap[i] = p;
}

static Packet take_earliest(void) {
    Packet first = heap[0], last = heap[--held];
    int i = 0;
    for (int child; (child = 2 * i + 1) < held; i = child) {
        if (child + 1 < held && before(&heap[child + 1], &heap[child])) child++;
        if (!before(&heap[child], &last)) break;
        heap[i] = heap[child];
    }
    heap[i] = last;
    return first;
}

static int open_tun(const char *namespace, const char *device) {
    char path[256];
    snprintf(path, sizeof path, "/run/netns/%s", namespace);
    struct ifreq request = {.ifr_flags = IFF_TUN | IFF_NO_PI};
    strncpy(request.ifr_name, device, IFNAMSIZ - 1);
    int tun = -1;
    if (setns(open(path, O_RDONLY), CLONE_NEWNET) || (tun = open("/dev/net/tun", O_RDWR | O_NONBLOCK)) < 0
        || ioctl(tun, TUNSETIFF, &request)) { perror("wire"); exit(1); }
    return tun;
}

static int obey(Direction *directions) {
    char line[1024] = {0}, side[16], name[32], value[900];
    if (read(0, line, sizeof line - 1) <= 0) return 0;
    if (sscanf(line, "%15s %31s %899[^\n]", side, name, value) == 3)
        set_property(&directions[side[0] == 'd'], now(), name, value);
    for (int i = 0; i < 2; i++)
        printf("%ld %ld %ld%c", directions[i].packets, directions[i].bytes, directions[i].overflowed, " \n"[i]);
    return !fflush(stdout);
}

int main(int argc, char **argv) {
    if (argc != 5) { fputs("usage: wire NAMESPACE_A NAMESPACE_B DEVICE SEED\n", stderr); return 2; }
    srand48(atol(argv[4]));
    prctl(PR_SET_TIMERSLACK, 1);
    Direction directions[2] = {{.queue = 0.1}, {.queue = 0.1}};
    unsigned short fade_seed[3] = {1, atol(argv[4]), 1};
    for (int i = 0; i < 6; i++) directions[i / 3].fade_state[i % 3] = nrand48(fade_seed);
    struct pollfd fds[] = {
        {open_tun(argv[1], argv[3]), POLLIN, 0}, {open_tun(argv[2], argv[3]), POLLIN, 0}, {0, POLLIN, 0}};
    for (char buffer[MAX_PACKET];;) {
        while (held && heap[0].due <= now()) {
            Packet p = take_earliest();
            (void)!write(fds[p.to].fd, p.bytes, p.size);
            free(p.bytes);
        }
        double wait = held ? heap[0].due - now() : 1;
        if (wait < 0) wait = 0;
        ppoll(fds, 3, &(struct timespec){(long)wait, (wait - (long)wait) * 1e9}, NULL);
        for (int side = 0; side < 2; side++)
            for (int n = 0; fds[side].revents && n < MAX_BATCH; n++) {
                int size = read(fds[side].fd, buffer, sizeof buffer);
                if (size <= 0) break;
                double due;
                for (int copies = carry(&directions[side], now(), size, &due); copies; copies--)
                    hold(due, !side, buffer, size);
            }
        if (fds[2].revents && !obey(directions)) return 0;
    }
}
