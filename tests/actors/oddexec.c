/* oddexec HOW [ARG...]: the ways to exec and exit that a shell has no words for. */
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <unistd.h>

#define TARGET "/actors/nothing"

/*
 * Each way below takes this program's arguments and returns its exit status. One that execs
 * returns only if that fails.
 */

/* Returns `to`. */
static int copy_target(int to)
{
	int from = open(TARGET, O_RDONLY);

	while (sendfile(to, from, NULL, 1 << 20) > 0)
		continue;
	return to;
}

/* Runs the open file as `nothing HOW`. */
static int exec_file(int file, char **argv)
{
	char *arguments[] = { "nothing", argv[1], NULL };

	fexecve(file, arguments, environ);
	return 1;
}

static int exec_target_with(char *argument)
{
	char *arguments[] = { "nothing", argument, NULL };

	execv(TARGET, arguments);
	return 1;
}

/* The argument lies in a page that has not been faulted in. */
static int untouched(char **argv)
{
	int file = memfd_create("arguments", 0);

	dprintf(file, "never-touched");
	return exec_target_with(mmap(NULL, 4096, PROT_READ, MAP_PRIVATE, file, 0));
}

/* sized BYTES: "nothing" and one more argument, so many bytes in all with their NULs. */
static int sized(char **argv)
{
	size_t length = atoi(argv[2]) - sizeof("nothing") - 1;
	char *argument = calloc(length + 1, 1);

	memset(argument, 'x', length);
	return exec_target_with(argument);
}

static int by_execveat(char **argv)
{
	char *arguments[] = { "nothing", argv[1], NULL };
	int folder = open("/actors", O_PATH);

	syscall(SYS_execveat, folder, "nothing", arguments, environ, 0);
	return 1;
}

static int by_fexecve(char **argv)
{
	return exec_file(open(TARGET, O_RDONLY), argv);
}

static int from_memfd(char **argv)
{
	return exec_file(copy_target(memfd_create("hidden", 0)), argv);
}

static int from_deleted_file(char **argv)
{
	/* A file that is open for writing cannot be run. */
	close(copy_target(creat("/tmp/gone", 0755)));

	int file = open("/tmp/gone", O_RDONLY);
	unlink("/tmp/gone");
	return exec_file(file, argv);
}

static void *exec_again(void *given)
{
	char **argv = given;
	char times_left[24];
	char *arguments[] = { argv[0], argv[1], times_left, NULL };

	snprintf(times_left, sizeof(times_left), "%d", atoi(argv[2]) - 1);
	execv("/proc/self/exe", arguments);
	exit(1);
}

/* from-thread TIMES: a thread that is not the leader runs this again, with TIMES one less. */
static int from_thread(char **argv)
{
	pthread_t thread;

	if (atoi(argv[2]) == 0)
		return 0;

	pthread_create(&thread, NULL, exec_again, argv);
	pause();
	return 1;
}

static void *outlive(void *leader)
{
	pthread_join((pthread_t)leader, NULL);
	exit(system("nothing after-leader") == 0 ? 7 : 1);
}

/* The leader ends. Another thread then runs a command, and exits with 7. */
static int leader_first(char **argv)
{
	pthread_t thread;

	pthread_create(&thread, NULL, outlive, (void *)pthread_self());
	pthread_exit(NULL);
}

static void *spin(void *unused)
{
	while (sched_yield() == 0)
		continue;
	return NULL;
}

/* Exits with 3 while its threads are running, so that they all end at once. */
static int all_at_once(char **argv)
{
	pthread_t thread;

	for (int i = 0; i < 4; i++)
		pthread_create(&thread, NULL, spin, NULL);
	sched_yield();
	return 3;
}

/*
 * as-sibling COMMAND...: runs it as a child of this program's parent. If that is outside the
 * container, the command looks like a process which has just entered.
 */
static int as_sibling(char **argv)
{
	int done[2];
	char byte;

	if (pipe(done) != 0)
		return 1;
	if (syscall(SYS_clone, CLONE_PARENT | SIGCHLD, 0, 0, 0, 0) == 0)
		execvp(argv[2], argv + 2);

	/* A sibling cannot be waited for, but its end closes the pipe. */
	close(done[1]);
	return read(done[0], &byte, 1);
}

static const struct way {
	const char *name;
	int (*run)(char **argv);
} ways[] = {
	{ "untouched", untouched },
	{ "sized", sized },
	{ "execveat", by_execveat },
	{ "fexecve", by_fexecve },
	{ "memfd", from_memfd },
	{ "deleted", from_deleted_file },
	{ "from-thread", from_thread },
	{ "leader-first", leader_first },
	{ "all-at-once", all_at_once },
	{ "as-sibling", as_sibling },
};

int main(int argc, char **argv)
{
	if (argc < 2)
		return 2;

	for (size_t i = 0; i < sizeof(ways) / sizeof(ways[0]); i++) {
		if (strcmp(argv[1], ways[i].name) == 0)
			return ways[i].run(argv);
	}
	return 1;
}
