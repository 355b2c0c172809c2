/* The program that the manual calls `server`. It says who it is, and ends cleanly on TERM. */
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

int main(void)
{
	sigset_t term;
	int signal;

	sigemptyset(&term);
	sigaddset(&term, SIGTERM);
	sigprocmask(SIG_BLOCK, &term, NULL);
	printf("serving as %d under %d\n", getuid(), getppid());
	fflush(stdout);
	sigwait(&term, &signal);
	puts("stopped");
	return 0;
}
