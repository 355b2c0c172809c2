/*
 * storm COUNT|SECONDSs PROGRAM: runs `PROGRAM N` for N = 1, 2, ..., one at a time, as fast as it can.
 * Prints how many it ran, and the mean nanoseconds for each.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static long long now(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static int run(char *program, long long index)
{
	char number[24], *arguments[] = { program, number, NULL };
	int status = 1;
	snprintf(number, sizeof(number), "%lld", index);
	pid_t child = vfork();
	if (child == 0) {
		execv(program, arguments);
		_exit(127);
	}
	waitpid(child, &status, 0);
	return status;
}

int main(int count, char **words)
{
	if (count != 3)
		return 2;
	char *unit;
	long long limit = strtoll(words[1], &unit, 10), start = now(), done = 0;
	while (*unit ? now() - start < limit * 1000000000LL : done < limit)
		if (run(words[2], ++done))
			return 1;
	printf("%lld %lld\n", done, (now() - start) / done);
	return 0;
}
