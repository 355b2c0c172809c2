/* Hard work for an init, which must be this program's parent and PID 1.
 *
 *   pester orphans N   leaves N orphans, each of which exits at once
 *   pester flood N     sends the init N signals, ignoring them as they come back
 *   pester race        exits with 42 in the same instant as an orphan
 *
 * The first two do a warm-up round, then print the init's anonymous memory before and after the
 * real one, and exit with 42 once no other process or zombie is left.
 */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static void wait_until_alone(void) {
    /* A zombie can be signalled until it is reaped. */
    while (kill(-1, 0) == 0)
        usleep(1000);
}

/* Each middle process leaves a brood of dead children, which all reach the init at once. */
static void orphans(long count) {
    for (; count > 0; count -= 500) {
        int status;
        pid_t middle = fork();
        if (middle == 0) {
            for (int made = 0; made < 500; made++) {
                pid_t orphan = vfork();
                if (orphan == 0)
                    _exit(0);
                if (orphan < 0)
                    _exit(1);
            }
            _exit(0);
        }
        if (middle < 0 || waitpid(middle, &status, 0) < 0 || status != 0)
            exit(1);
    }
}

static void flood(long count) {
    const int kinds[] = {SIGHUP, SIGUSR1, SIGUSR2, SIGWINCH, SIGCHLD, SIGRTMIN};
    for (int kind = 0; kind < 6; kind++)
        if (kinds[kind] != SIGCHLD)
            signal(kinds[kind], SIG_IGN);
    for (long sent = 0; sent < count; sent++) {
        if (kill(1, kinds[sent % 6]) != 0 && errno != EAGAIN)
            exit(1);
        if (sent % 50000 == 0 || sent == count - 1)
            orphans(1);
    }
}

static void race(void) {
    int gate[2];
    char byte;
    if (pipe(gate) != 0)
        exit(1);
    if (fork() == 0) {
        close(gate[1]);
        if (fork() == 0)
            _exit(read(gate[0], &byte, 1));
        _exit(0);
    }
    wait(NULL);
}

static void print_memory(void) {
    char line[256];
    FILE *rollup = fopen("/proc/1/smaps_rollup", "r");
    while (rollup && fgets(line, sizeof line, rollup))
        if (strncmp(line, "Anonymous:", 10) == 0)
            dprintf(1, "%s", line);
}

int main(int argc, char **argv) {
    if (argc < 2 || getppid() != 1)
        return 2;
    if (argc == 2) {
        race();
        return 42;
    }
    void (*work)(long) = strcmp(argv[1], "flood") == 0 ? flood : orphans;
    work(1000);
    wait_until_alone();
    print_memory();
    work(atol(argv[2]));
    wait_until_alone();
    print_memory();
    return 42;
}
