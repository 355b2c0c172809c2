/*
 * rehouse unshare|setns|clone KIND: changes one namespace, and prints its old and new inodes.
 * For setns, a child is cloned into the new namespace first.
 */
#include <fcntl.h>
#include <linux/sched.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static const struct kind {
	const char *name, *file;
	int flag;
} kinds[] = {
	{ "cgroup", "cgroup", CLONE_NEWCGROUP }, { "ipc", "ipc", CLONE_NEWIPC },
	{ "mnt", "mnt", CLONE_NEWNS }, { "net", "net", CLONE_NEWNET },
	{ "pid", "pid_for_children", CLONE_NEWPID }, { "time", "time_for_children", CLONE_NEWTIME },
	{ "user", "user", CLONE_NEWUSER }, { "uts", "uts", CLONE_NEWUTS },
};

static int open_namespace(const struct kind *kind, pid_t pid)
{
	char path[64];
	snprintf(path, sizeof(path), pid ? "/proc/%2$d/ns/%1$s" : "/proc/self/ns/%s", kind->file, pid);
	return open(path, O_RDONLY);
}

static unsigned long inode(int namespace)
{
	struct stat found;
	return fstat(namespace, &found) ? 0 : found.st_ino;
}

static pid_t clone_into(const struct kind *kind)
{
	struct clone_args arguments = { .flags = kind->flag, .exit_signal = SIGCHLD };
	pid_t child = syscall(SYS_clone3, &arguments, sizeof(arguments));
	if (child == 0)
		pause();
	return child;
}

int main(int count, char **words)
{
	const struct kind *kind = kinds;
	while (strcmp(kind->name, words[2]))
		kind++;
	unsigned long old = inode(open_namespace(kind, 0));
	pid_t other = 0;
	if (!strcmp(words[1], "unshare")) {
		if (unshare(kind->flag))
			return 1;
		/* A new PID namespace can be named only once it has a process. */
		if (kind->flag == CLONE_NEWPID && (other = fork()) == 0)
			pause();
	} else if ((other = clone_into(kind)) < 0) {
		return 1;
	}
	int new = open_namespace(kind, other);
	if (!strcmp(words[1], "setns") && setns(new, kind->flag))
		return 1;
	printf("%lu %lu\n", old, inode(new));
	return other && (kill(other, SIGKILL) || wait(NULL) != other);
}
