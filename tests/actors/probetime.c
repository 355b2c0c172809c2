/* probetime COMMAND...: runs a command while the kernel times every BPF program. */
#include <linux/bpf.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int count, char **words)
{
	int status = 1;
	/* The timing stops when this descriptor is closed, however this process ends. */
	if (syscall(SYS_bpf, BPF_ENABLE_STATS, &(union bpf_attr){}, sizeof(union bpf_attr)) < 0)
		return 1;
	if (fork() == 0)
		return execvp(words[1], words + 1);
	wait(&status);
	return status != 0;
}
