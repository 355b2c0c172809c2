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

static int exec_command(void *given)
{
	char **command = given;

	return execv(command[0], command);
}

/* Returns the nanoseconds that one run takes. A command that fails ends this program. */
static long time_one(char **command, int namespace_flags)
{
	static char stack[65536];
	int flags = CLONE_VM | CLONE_VFORK | SIGCHLD | namespace_flags;
	int status = 1;
	struct timespec start;
	struct timespec end;

	clock_gettime(CLOCK_MONOTONIC, &start);
	pid_t child = clone(exec_command, stack + sizeof(stack), flags, command);
	waitpid(child, &status, 0);
	clock_gettime(CLOCK_MONOTONIC, &end);

	if (status != 0)
		exit(1);
	return (end.tv_sec - start.tv_sec) * 1000000000L + end.tv_nsec - start.tv_nsec;
}

static int compare_times(const void *left_time, const void *right_time)
{
	long left = *(const long *)left_time;
	long right = *(const long *)right_time;

	return (left > right) - (left < right);
}

static long median(long *times, int count)
{
	qsort(times, count, sizeof(*times), compare_times);
	return times[count / 2];
}

/* Ends a command at each "::", and lists where each starts. Returns how many there are. */
static int split_commands(char **words, char ***commands)
{
	int count = 0;

	commands[count++] = words;
	for (char **word = words; *word; word++) {
		if (strcmp(*word, "::") == 0) {
			*word = NULL;
			commands[count++] = word + 1;
		}
	}
	return count;
}

int main(int argc, char **argv)
{
	if (argc < 4)
		return 2;
	int rounds = atoi(argv[1]);
	int namespace_flags = strcmp(argv[2], "pid1") == 0 ? CLONE_NEWPID : 0;
	char **commands[argc];
	int count = split_commands(argv + 3, commands);

	/* Each round starts with another command, so that none gains from its place. */
	long (*times)[rounds] = calloc(count, sizeof(*times));
	for (int round = 0; round < rounds; round++) {
		for (int turn = 0; turn < count; turn++) {
			int index = (round + turn) % count;

			times[index][round] = time_one(commands[index], namespace_flags);
		}
	}

	for (int index = 0; index < count; index++)
		printf("%ld\n", median(times[index], rounds));
	return 0;
}
