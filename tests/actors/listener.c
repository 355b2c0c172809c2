/* listener NAME: prints "NAME ready", then "NAME got N." for each signal. It ends when killed. */
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	if (argc != 2)
		return 2;
	const char *name = argv[1];

	sigset_t all;
	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, NULL);
	dprintf(STDOUT_FILENO, "%s ready\n", name);

	for (;;) {
		int number = sigwaitinfo(&all, NULL);

		if (number > 0 && number != SIGCHLD)
			dprintf(STDOUT_FILENO, "%s got %d.\n", name, number);
	}
}
