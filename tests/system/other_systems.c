/* Preloaded into the daemon, this makes Linux behave as other systems do. IMITATE lists which habits to take on:
 *
 *   no-epoll   The daemon finds no epoll, as on Windows and macOS.
 *   peek       A socket's error outlasts a peek, as on both.
 *   icmp       A socket that is not connected is told of ICMP errors too, as on Windows.
 *   signals    One wait in five ends with EINTR, as a signal ends Socket.Select on macOS.
 *   no-statx   libc lacks statx, as glibc 2.27 and musl 1.2.4 do.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <netinet/in.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MAX_DESCRIPTORS = 4096, DOTNET_EINTR = 0x1001B };

static atomic_int kept_error[MAX_DESCRIPTORS];
static int (*dotnet_poll)(void *, uint32_t, int32_t, uint32_t *);

static int imitates(const char *habit)
{
    const char *habits = getenv("IMITATE");
    return habits && strstr(habits, habit);
}

static int no_epoll(int flags)
{
    errno = ENOSYS;
    return -1;
}

/* The runtime's own function repeats an interrupted poll, so the error has to come from above it. */
static int interrupted_poll(void *events, uint32_t count, int32_t timeout, uint32_t *triggered)
{
    static atomic_uint calls;
    return count > 1 && ++calls % 5 == 0 ? DOTNET_EINTR : dotnet_poll(events, count, timeout, triggered);
}

/* .NET finds each native function by dlsym on one library, which a preloaded function of that name does not affect. */
void *dlsym(void *library, const char *name)
{
    void *(*real)(void *, const char *) = dlvsym(RTLD_NEXT, "dlsym", "GLIBC_2.34");
    if (imitates("no-statx") && !strcmp(name, "statx"))
        return real(library, "no such function");
    if (imitates("no-epoll") && !strcmp(name, "epoll_create1"))
        return no_epoll;
    if (imitates("signals") && !strcmp(name, "SystemNative_Poll"))
        return (dotnet_poll = real(library, name)) ? interrupted_poll : NULL;
    return real(library, name);
}

int socket(int family, int type, int protocol)
{
    int made = syscall(SYS_socket, family, type, protocol), on = 1;
    if (made >= 0 && made < MAX_DESCRIPTORS)
        kept_error[made] = 0;
    if (made >= 0 && protocol == IPPROTO_UDP && imitates("icmp"))
        setsockopt(made, IPPROTO_IP, IP_RECVERR, &on, sizeof on);
    return made;
}

ssize_t recvmsg(int socket, struct msghdr *message, int flags)
{
    if (socket < 0 || socket >= MAX_DESCRIPTORS || !imitates("peek"))
        return syscall(SYS_recvmsg, socket, message, flags);

    int error = kept_error[socket];
    if (!error) {
        ssize_t size = syscall(SYS_recvmsg, socket, message, flags);
        if (size >= 0 || errno != ECONNREFUSED)
            return size;

        /* IP_RECVERR also queues a report, which would keep the socket readable. */
        error = errno;
        syscall(SYS_recvmsg, socket, &(struct msghdr){0}, MSG_ERRQUEUE | MSG_DONTWAIT);
    }

    kept_error[socket] = flags & MSG_PEEK ? error : 0;
    errno = error;
    return -1;
}

ssize_t recv(int socket, void *buffer, size_t size, int flags)
{
    return recvmsg(socket, &(struct msghdr){.msg_iov = &(struct iovec){buffer, size}, .msg_iovlen = 1}, flags);
}
