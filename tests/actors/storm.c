/*
 * storm COUNT|SECONDSs PROGRAM: runs `PROGRAM N` for N = 1, 2, ..., one at a time, as fast as it
 * can. Prints how many it ran, and the mean nanoseconds for each.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define SECOND 1000000000LL

static long long now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * SECOND + time.tv_nsec;
}

/* Returns the program's wait status. */
static int run(char *program, long long index)
{
	char number[24];
	char *arguments[] = { program, number, NULL };
	snprintf(number, sizeof(number), "%lld", index);

	pid_t child = vfork();
	if (child == 0) {
		execv(program, arguments);
		_exit(127);
	}

	int status = 1;
	waitpid(child, &status, 0);
	return status;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return 2;
	char *unit;
	long long limit = strtoll(argv[1], &unit, 10);
	int is_timed = *unit != '\0';

	long long start = now();
	long long done = 0;
	while (is_timed ? now() - start < limit * SECOND : done < limit) {
		done++;
		if (run(argv[2], done) != 0)
			return 1;
	}

	printf("%lld %lld\n", done, (now() - start) / done);
	return 0;
}
