/*
 * Hard work for an init, which must be this program's parent and PID 1.
 *
 *   pester orphans N   leaves N orphans, rounded up to whole batches, each of which exits at once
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

enum {
	FINISHED = 42,
	WARM_UP = 1000,
	ORPHANS_IN_BATCH = 500,
	SIGNALS_BETWEEN_BATCHES = 50000,
};

static void wait_until_alone(void)
{
	/* A zombie can be signalled until it is reaped. */
	while (kill(-1, 0) == 0)
		usleep(1000);
}

static void exit_with_unreaped_children(void)
{
	for (int made = 0; made < ORPHANS_IN_BATCH; made++) {
		pid_t child = vfork();

		if (child == 0)
			_exit(0);
		if (child < 0)
			_exit(1);
	}
	_exit(0);
}

/* A middle process leaves dead children behind, which all reach the init at once. */
static void leave_batch_of_orphans(void)
{
	int status;
	pid_t middle = fork();

	if (middle == 0)
		exit_with_unreaped_children();
	if (middle < 0 || waitpid(middle, &status, 0) < 0 || status != 0)
		exit(1);
}

static void orphans(long count)
{
	for (long made = 0; made < count; made += ORPHANS_IN_BATCH)
		leave_batch_of_orphans();
}

static void flood(long count)
{
	const int signals[] = { SIGHUP, SIGUSR1, SIGUSR2, SIGWINCH, SIGCHLD, SIGRTMIN };
	const int kinds = sizeof(signals) / sizeof(signals[0]);

	/* With SIGCHLD ignored, this program could not wait for its own children. */
	for (int i = 0; i < kinds; i++) {
		if (signals[i] != SIGCHLD)
			signal(signals[i], SIG_IGN);
	}

	for (long sent = 0; sent < count; sent++) {
		/* The queue of real-time signals may be full. */
		if (kill(1, signals[sent % kinds]) != 0 && errno != EAGAIN)
			exit(1);

		/* The init must go on reaping meanwhile. */
		if (sent % SIGNALS_BETWEEN_BATCHES == 0 || sent == count - 1)
			leave_batch_of_orphans();
	}
}

/* Leaves an orphan that reads from a pipe, which only this program's exit closes. */
static void race(void)
{
	int ends[2];
	char byte;

	if (pipe(ends) != 0)
		exit(1);

	if (fork() == 0) {
		close(ends[1]);
		if (fork() == 0)
			_exit(read(ends[0], &byte, 1));
		_exit(0);
	}
	wait(NULL);
}

static void print_memory_of_init(void)
{
	const char *field = "Anonymous:";
	char line[256];
	FILE *rollup = fopen("/proc/1/smaps_rollup", "r");

	while (rollup && fgets(line, sizeof(line), rollup)) {
		if (strncmp(line, field, strlen(field)) == 0)
			dprintf(STDOUT_FILENO, "%s", line);
	}
}

static void run_round(void (*work)(long), long count)
{
	work(count);
	wait_until_alone();
	print_memory_of_init();
}

int main(int argc, char **argv)
{
	if (argc < 2 || getppid() != 1)
		return 2;

	if (argc == 2) {
		race();
		return FINISHED;
	}

	void (*work)(long) = strcmp(argv[1], "flood") == 0 ? flood : orphans;
	run_round(work, WARM_UP);
	run_round(work, atol(argv[2]));
	return FINISHED;
}
