/*
 * pry process PID: tries each way to get at a process, and prints those that worked.
 * pry maps PID: for each BPF map that the process holds or its programs use, tries to change it.
 */
#include <fcntl.h>
#include <linux/bpf.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <unistd.h>

#define BPF(command, ...) syscall(SYS_bpf, command, &(union bpf_attr){ __VA_ARGS__ }, sizeof(union bpf_attr))
#define ADDRESS(place) ((unsigned long)(place))

static void try_process(int pid)
{
	char path[64], target[64];
	const char *files[] = { "mem", "environ" };
	for (int i = 0; i < 2; i++) {
		snprintf(path, sizeof(path), "/proc/%d/%s", pid, files[i]);
		if (open(path, O_RDONLY) >= 0)
			puts(files[i]);
	}
	snprintf(path, sizeof(path), "/proc/%d/fd/2", pid);
	if (readlink(path, target, sizeof(target)) > 0)
		puts("fd");
	if (syscall(SYS_pidfd_getfd, syscall(SYS_pidfd_open, pid, 0), 2, 0) >= 0)
		puts("pidfd_getfd");
	if (ptrace(PTRACE_SEIZE, pid, 0, 0) == 0)
		puts("ptrace");
}

static int describe(int fd, void *info, unsigned size)
{
	return BPF(BPF_OBJ_GET_INFO_BY_FD, .info = { fd, size, ADDRESS(info) });
}

static void try_map(unsigned id)
{
	static char zeros[1 << 20];
	struct bpf_map_info info = {};
	int map = BPF(BPF_MAP_GET_FD_BY_ID, .map_id = id);
	if (describe(map, &info, sizeof(info)) || info.type == BPF_MAP_TYPE_RINGBUF)
		return;
	int written = BPF(BPF_MAP_UPDATE_ELEM, .map_fd = map, .key = ADDRESS(zeros), .value = ADDRESS(zeros));
	printf("%s %s\n", info.name, written && errno == EPERM ? "frozen" : "open");
}

static void try_maps(int pid)
{
	for (int fd = 3; fd < 64; fd++) {
		char path[64], line[128];
		unsigned program, maps[16] = {};
		snprintf(path, sizeof(path), "/proc/%d/fdinfo/%d", pid, fd);
		FILE *info = fopen(path, "r");
		while (info && fgets(line, sizeof(line), info)) {
			struct bpf_prog_info used = { .nr_map_ids = 16, .map_ids = ADDRESS(maps) };
			if (sscanf(line, "prog_id: %u", &program) == 1)
				describe(BPF(BPF_PROG_GET_FD_BY_ID, .prog_id = program), &used, sizeof(used));
		}
		for (int i = 0; i < 16 && maps[i]; i++)
			try_map(maps[i]);
	}
}

int main(int count, char **words)
{
	(strcmp(words[1], "maps") ? try_process : try_maps)(atoi(words[2]));
	return 0;
}
