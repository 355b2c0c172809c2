/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Whether a process is audited, and what its container calls it. */
#pragma once
#include "bpf_core_read.h"
#include "kernel.h"
#include "maps.h"

/* A pid in one namespace: struct upid, which has had this layout since PID namespaces began. */
struct pid_number {
	u32 pid;
	u64 namespace; /* the address of its struct pid_namespace */
};

/* Where a process is among the PID namespaces. */
struct location {
	struct pid_number number; /* in its container */
	u32 level; /* of that container's PID namespace */
	u32 node_pid;
	u32 on_node; /* node scope: in no container's PID namespace */
};

/*
 * A task, and what it points to. Since Linux 6.3 the verifier searches all of BTF by name, on every
 * path, for each pointer that is read out of a tracepoint's argument (btf_nested_type_is_trusted).
 * That is most of the time that loading takes, so each is read once, before the paths divide.
 */
struct task {
	struct task_struct *self;
	struct pid *pid; /* of the process, not the thread */
	struct pid *parents_pid;
	const struct cred *cred;
	struct nsproxy *nsproxy;
	u64 start;
};

/* Reads a value at this point. Otherwise clang may move the read into each path that uses it. */
#define READ_EARLY(expression) \
	({ \
		typeof(expression) early_ = (expression); \
		barrier_var(early_); \
		early_; \
	})

/* A kernel built without a kind of namespace has no such structure, and the inode is then 0. */
#define OPTIONAL_INODE(namespace) \
	(bpf_core_field_exists((namespace)->ns) ? (namespace)->ns.inum : 0)

/* The pid of a thread's process. */
static __always_inline struct pid *pid_of(struct task_struct *task)
{
	return READ_EARLY(task->group_leader->thread_pid);
}

static __always_inline struct task read_task(struct task_struct *task, struct pid *pid)
{
	return (struct task){
		.self = task,
		.pid = pid,
		.parents_pid = pid_of(task->real_parent),
		.cred = READ_EARLY(task->cred),
		.nsproxy = READ_EARLY(task->nsproxy),
		.start = READ_EARLY(task->group_leader->start_boottime),
	};
}

/* What a pid is in the namespace at `level`, which must not be deeper than the pid's own. */
static __always_inline struct pid_number number_at(struct pid *pid, u32 level)
{
	struct pid_number number;

	/* Namespaces nest at most 32 deep. The mask is there to bound the offset. */
	bpf_probe_read_kernel(&number, sizeof(number),
			      (char *)&pid->numbers + (level & 63) * sizeof(number));
	return number;
}

/* Whether a process is in the agent's PID namespace or below. Any other pays only for this. */
static __always_inline int in_scope(struct state *state, struct pid *pid, struct location *location)
{
	location->level = state->level;
	if (pid->level < location->level)
		return 0;

	location->number = number_at(pid, location->level);
	return location->number.namespace == state->scope;
}

/* On a node, narrows the location of a process in the scope down to its container. */
static __always_inline void find_container(struct state *state, struct pid *pid,
					   struct location *location)
{
	location->node_pid = location->number.pid;
	location->on_node = state->node_scope && pid->level == location->level;

	if (state->node_scope && pid->level > location->level) {
		location->level++;
		location->number = number_at(pid, location->level);
	}
}

/* What the container at `location` calls a process, or 0 if it is not in there. */
static __always_inline u32 pid_in(struct location *location, struct pid *pid)
{
	if (pid->level < location->level)
		return 0;

	struct pid_number number = number_at(pid, location->level);
	return number.namespace == location->number.namespace ? number.pid : 0;
}

static __always_inline struct process identify(struct location *location, struct task *task)
{
	return (struct process){ .start = task->start, .pid = location->number.pid };
}

/* The PID and time namespaces are those for children, which is what setns and unshare change. */
static __always_inline void read_namespaces(struct task *task, u32 *inodes)
{
	struct nsproxy *all = task->nsproxy;
	struct cgroup_namespace *cgroup = all->cgroup_ns;
	struct ipc_namespace *ipc = all->ipc_ns;
	struct time_namespace *time = all->time_ns_for_children;

	inodes[NS_CGROUP] = OPTIONAL_INODE(cgroup);
	inodes[NS_IPC] = OPTIONAL_INODE(ipc);
	inodes[NS_MNT] = all->mnt_ns->ns.inum;
	inodes[NS_NET] = all->net_ns->ns.inum;
	inodes[NS_PID] = all->pid_ns_for_children->ns.inum;
	inodes[NS_TIME] = OPTIONAL_INODE(time);
	inodes[NS_USER] = task->cred->user_ns->ns.inum;
	inodes[NS_UTS] = all->uts_ns->ns.inum;
}

static __always_inline u32 pid_namespace_inode(u64 address)
{
	struct pid_namespace *namespace = (void *)address;

	return BPF_CORE_READ(namespace, ns.inum);
}
