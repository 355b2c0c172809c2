/* listener NAME: prints "NAME ready", then "NAME got N." for each signal. It ends when killed. */
#include <signal.h>
#include <stdio.h>

int main(int argc, char **argv) {
    sigset_t all;
    if (argc != 2)
        return 2;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    dprintf(1, "%s ready\n", argv[1]);
    for (;;) {
        int number = sigwaitinfo(&all, NULL);
        if (number > 0 && number != SIGCHLD)
            dprintf(1, "%s got %d.\n", argv[1], number);
    }
}
