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
	const char *name;
	const char *file; /* in /proc/PID/ns */
	int flag;
} kinds[] = {
	{ "cgroup", "cgroup", CLONE_NEWCGROUP },
	{ "ipc", "ipc", CLONE_NEWIPC },
	{ "mnt", "mnt", CLONE_NEWNS },
	{ "net", "net", CLONE_NEWNET },
	{ "pid", "pid_for_children", CLONE_NEWPID },
	{ "time", "time_for_children", CLONE_NEWTIME },
	{ "user", "user", CLONE_NEWUSER },
	{ "uts", "uts", CLONE_NEWUTS },
};

static const struct kind *find_kind(const char *name)
{
	for (size_t i = 0; i < sizeof(kinds) / sizeof(kinds[0]); i++) {
		if (strcmp(kinds[i].name, name) == 0)
			return &kinds[i];
	}
	exit(2);
}

/* Opens a process's namespace, or for pid 0 this process's own. */
static int open_namespace(const struct kind *kind, pid_t pid)
{
	char path[64];

	if (pid == 0)
		snprintf(path, sizeof(path), "/proc/self/ns/%s", kind->file);
	else
		snprintf(path, sizeof(path), "/proc/%d/ns/%s", pid, kind->file);
	return open(path, O_RDONLY);
}

static unsigned long inode(int namespace)
{
	struct stat found;

	if (fstat(namespace, &found) != 0)
		return 0;
	return found.st_ino;
}

/* Returns the pid of a child that waits in a new namespace, or -1. */
static pid_t clone_into(const struct kind *kind)
{
	struct clone_args arguments = { .flags = kind->flag, .exit_signal = SIGCHLD };
	pid_t child = syscall(SYS_clone3, &arguments, sizeof(arguments));

	if (child == 0)
		pause();
	return child;
}

/* Returns the pid of a child that waits in the new namespace, 0 if none is needed, or -1. */
static pid_t unshare_into(const struct kind *kind)
{
	if (unshare(kind->flag) != 0)
		return -1;
	if (kind->flag != CLONE_NEWPID)
		return 0;

	/* A new PID namespace can be named only once it has a process. */
	pid_t child = fork();
	if (child == 0)
		pause();
	return child;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return 2;
	const char *how = argv[1];
	const struct kind *kind = find_kind(argv[2]);
	unsigned long old_inode = inode(open_namespace(kind, 0));

	pid_t child = strcmp(how, "unshare") == 0 ? unshare_into(kind) : clone_into(kind);
	if (child < 0)
		return 1;

	int namespace = open_namespace(kind, child);
	if (strcmp(how, "setns") == 0 && setns(namespace, kind->flag) != 0)
		return 1;
	printf("%lu %lu\n", old_inode, inode(namespace));

	if (child == 0)
		return 0;
	if (kill(child, SIGKILL) != 0 || wait(NULL) != child)
		return 1;
	return 0;
}
