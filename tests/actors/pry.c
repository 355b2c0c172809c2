/*
 * pry process PID: tries each way to get at a process, and prints those that worked.
 * pry maps PID: tries to change each BPF map of the programs that the process holds.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/bpf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Calls bpf(2) with these fields of its attributes set. */
#define BPF(command, ...) \
	syscall(SYS_bpf, command, &(union bpf_attr){ __VA_ARGS__ }, sizeof(union bpf_attr))

#define ADDRESS(pointer) ((unsigned long)(pointer))

enum {
	MAX_DESCRIPTORS = 64,
	MAX_MAPS = 16,
};

static void try_to_open(int pid, const char *file)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/%d/%s", pid, file);
	if (open(path, O_RDONLY) >= 0)
		puts(file);
}

static void try_process(int pid)
{
	try_to_open(pid, "mem");
	try_to_open(pid, "environ");

	char path[64];
	char target[64];
	snprintf(path, sizeof(path), "/proc/%d/fd/2", pid);
	if (readlink(path, target, sizeof(target)) > 0)
		puts("fd");

	long pidfd = syscall(SYS_pidfd_open, pid, 0);
	if (syscall(SYS_pidfd_getfd, pidfd, STDERR_FILENO, 0) >= 0)
		puts("pidfd_getfd");

	if (ptrace(PTRACE_SEIZE, pid, 0, 0) == 0)
		puts("ptrace");
}

static int get_info(int fd, void *info, unsigned size)
{
	return BPF(BPF_OBJ_GET_INFO_BY_FD, .info = { fd, size, ADDRESS(info) });
}

/* Prints the map's name, and "frozen" or "open". A ring has no entries to change. */
static void try_map(unsigned id)
{
	static char zeros[1 << 20];
	struct bpf_map_info info = {};

	int map = BPF(BPF_MAP_GET_FD_BY_ID, .map_id = id);
	if (get_info(map, &info, sizeof(info)) != 0 || info.type == BPF_MAP_TYPE_RINGBUF)
		return;

	int result = BPF(BPF_MAP_UPDATE_ELEM, .map_fd = map, .key = ADDRESS(zeros),
			 .value = ADDRESS(zeros));
	int is_frozen = result != 0 && errno == EPERM;
	printf("%s %s\n", info.name, is_frozen ? "frozen" : "open");
}

static void try_maps_of_program(unsigned id)
{
	unsigned maps[MAX_MAPS] = {};
	struct bpf_prog_info info = { .nr_map_ids = MAX_MAPS, .map_ids = ADDRESS(maps) };

	int program = BPF(BPF_PROG_GET_FD_BY_ID, .prog_id = id);
	get_info(program, &info, sizeof(info));

	for (int i = 0; i < MAX_MAPS && maps[i] != 0; i++)
		try_map(maps[i]);
}

/* The id of the program behind a process's descriptor, or 0 if there is none. */
static unsigned program_id(int pid, int fd)
{
	char path[64];
	char line[128];
	unsigned id = 0;

	snprintf(path, sizeof(path), "/proc/%d/fdinfo/%d", pid, fd);
	FILE *fdinfo = fopen(path, "r");
	if (!fdinfo)
		return 0;

	while (fgets(line, sizeof(line), fdinfo))
		sscanf(line, "prog_id: %u", &id);
	fclose(fdinfo);
	return id;
}

static void try_maps(int pid)
{
	for (int fd = 3; fd < MAX_DESCRIPTORS; fd++) {
		unsigned id = program_id(pid, fd);

		if (id != 0)
			try_maps_of_program(id);
	}
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return 2;

	int pid = atoi(argv[2]);
	if (strcmp(argv[1], "maps") == 0)
		try_maps(pid);
	else
		try_process(pid);
	return 0;
}
