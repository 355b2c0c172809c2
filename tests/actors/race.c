/*
 * race ROUNDS child|pid1 COMMAND... [:: COMMAND...]...: runs the commands in turn, again and again,
 * and prints the median nanoseconds of each. With pid1, each run has a PID namespace of its own.
 */
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static int become(void *command)
{
	return execv(*(char **)command, command);
}

static long time_one(char **command, int flags)
{
	static char stack[65536];
	struct timespec start, end;
	int status = 1;
	clock_gettime(CLOCK_MONOTONIC, &start);
	waitpid(clone(become, stack + sizeof(stack), CLONE_VM | CLONE_VFORK | SIGCHLD | flags, command), &status, 0);
	clock_gettime(CLOCK_MONOTONIC, &end);
	if (status)
		exit(1);
	return (end.tv_sec - start.tv_sec) * 1000000000L + end.tv_nsec - start.tv_nsec;
}

static int ascending(const void *left, const void *right)
{
	return (*(long *)left > *(long *)right) - (*(long *)left < *(long *)right);
}

int main(int count, char **words)
{
	int rounds = atoi(words[1]), flags = strcmp(words[2], "pid1") ? 0 : CLONE_NEWPID, entrants = 0;
	char **commands[count];
	commands[entrants++] = words + 3;
	for (int i = 3; i < count; i++) {
		if (!strcmp(words[i], "::")) {
			words[i] = NULL;
			commands[entrants++] = words + i + 1;
		}
	}
	long (*times)[rounds] = calloc(entrants, sizeof(*times));
	for (int round = 0; round < rounds; round++) {
		for (int turn = 0; turn < entrants; turn++) {
			int entrant = (round + turn) % entrants;
			times[entrant][round] = time_one(commands[entrant], flags);
		}
	}
	for (int entrant = 0; entrant < entrants; entrant++) {
		qsort(times[entrant], rounds, sizeof(long), ascending);
		printf("%ld\n", times[entrant][rounds / 2]);
	}
	return 0;
}
