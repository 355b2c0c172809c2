/* probetime COMMAND...: runs a command while the kernel times every BPF program. */
#include <linux/bpf.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	/* The timing stops when the descriptor from this is closed, however this process ends. */
	union bpf_attr attributes = {};
	if (syscall(SYS_bpf, BPF_ENABLE_STATS, &attributes, sizeof(attributes)) < 0)
		return 1;

	if (fork() == 0) {
		execvp(argv[1], argv + 1);
		_exit(127);
	}

	int status = 1;
	wait(&status);
	return status != 0;
}
