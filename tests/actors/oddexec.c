/* oddexec HOW [ARG]: the ways to exec and exit that a shell has no words for. */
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

static char **words;

static int copy_target(int to)
{
	int from = open(TARGET, O_RDONLY);
	while (sendfile(to, from, NULL, 1 << 20) > 0)
		;
	return to;
}

static void *exec_again(void *unused)
{
	char left[24];
	snprintf(left, sizeof(left), "%d", atoi(words[2]) - 1);
	execv("/proc/self/exe", (char *[]){ words[0], words[1], left, NULL });
	exit(1);
}

static void *outlive(void *leader)
{
	pthread_join((pthread_t)leader, NULL);
	exit(system("nothing after-leader") ? 1 : 7);
}

static void *spin(void *unused)
{
	while (sched_yield() == 0)
		;
	return NULL;
}

static int is(const char *how)
{
	return !strcmp(words[1], how);
}

int main(int count, char **given)
{
	char *plain[] = { "nothing", given[1], NULL };
	pthread_t thread;
	words = given;
	if (is("untouched")) {
		int file = memfd_create("arguments", 0);
		dprintf(file, "never-touched");
		execv(TARGET, (char *[]){ "nothing", mmap(NULL, 4096, PROT_READ, MAP_PRIVATE, file, 0), NULL });
	} else if (is("sized")) {
		/* "nothing" and one more argument, so many bytes in all. */
		size_t length = atoi(words[2]) - sizeof("nothing") - 1;
		execv(TARGET, (char *[]){ "nothing", memset(calloc(length + 1, 1), 'x', length), NULL });
	} else if (is("execveat")) {
		syscall(SYS_execveat, open("/actors", O_PATH), "nothing", plain, environ, 0);
	} else if (is("fexecve")) {
		fexecve(open(TARGET, O_RDONLY), plain, environ);
	} else if (is("memfd")) {
		fexecve(copy_target(memfd_create("hidden", 0)), plain, environ);
	} else if (is("deleted")) {
		close(copy_target(creat("/tmp/gone", 0755)));
		int file = open("/tmp/gone", O_RDONLY);
		unlink("/tmp/gone");
		fexecve(file, plain, environ);
	} else if (is("from-thread")) {
		if (atoi(words[2]) == 0)
			return 0;
		pthread_create(&thread, NULL, exec_again, NULL);
		pause();
	} else if (is("leader-first")) {
		pthread_create(&thread, NULL, outlive, (void *)pthread_self());
		pthread_exit(NULL);
	} else if (is("all-at-once")) {
		for (int i = 0; i < 4; i++)
			pthread_create(&thread, NULL, spin, NULL);
		sched_yield();
		return 3;
	} else if (is("as-sibling")) {
		/* Its parent is then outside the container, like that of a process which has just entered. */
		int done[2];
		if (pipe(done))
			return 1;
		if (syscall(SYS_clone, CLONE_PARENT | SIGCHLD, 0, 0, 0, 0) == 0)
			execvp(words[2], words + 2);
		close(done[1]);
		return read(done[0], done, 1);
	}
	return 1;
}
