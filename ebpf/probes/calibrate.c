// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Not attached anywhere: the loader runs this once, as the agent, to learn what the scope is. */
#include "paths.h"
#include "scope.h"

SEC("raw_tp/calibrate")
int calibrate(void *ctx)
{
	struct state *found = only_entry(&state);
	struct work *work = only_entry(&scratch);
	if (!found || !work)
		return 1;

	struct task_struct *task = (void *)bpf_get_current_task();
	struct task_struct *parent = BPF_CORE_READ(task, real_parent);

	/* The agent's PID namespace is the scope. */
	struct pid *pid = BPF_CORE_READ(task, thread_pid);
	found->level = BPF_CORE_READ(pid, level);
	found->scope = number_at(pid, found->level).namespace;

	struct cred *cred = (struct cred *)BPF_CORE_READ(task, cred);
	struct user_namespace *users = BPF_CORE_READ(cred, user_ns);
	found->user_namespace = BPF_CORE_READ(users, ns.inum);

	found->agent = BPF_CORE_READ(task, tgid);
	found->supervisor = BPF_CORE_READ(parent, tgid);

	/* No probe is attached yet, so the fork probe's slot is free. It starts at offset 0. */
	work->cursors[SLOT_FORK] = (struct cursor){ .node = (u64)task };
	found->node_cgroup_length = add_cgroup(SLOT_FORK);
	bpf_probe_read_kernel(found->node_cgroup, MAX_CGROUP, work->bytes);

	found->boot_time = bpf_ktime_get_boot_ns();
	return 0;
}
