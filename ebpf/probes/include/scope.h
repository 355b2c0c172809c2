/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Whether a process is audited, and what its container calls it. */
#pragma once
#include "kernel.h"
#include "maps.h"

/* struct upid, which has had this layout since PID namespaces began. */
struct number {
	u32 pid;
	u64 namespace;
};

struct place {
	struct number number; /* in its container */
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
	struct pid *pid, *parents_pid; /* of the processes, not the threads */
	const struct cred *cred;
	struct nsproxy *nsproxy;
	u64 start;
};

#define NOW(pointer) ({ typeof(pointer) now_ = (pointer); PIN(now_); now_; })

INLINE struct pid *pid_of(struct task_struct *task)
{
	return NOW(task->group_leader->thread_pid);
}

INLINE struct task view(struct task_struct *task, struct pid *pid)
{
	return (struct task){
		.self = task,
		.pid = pid,
		.parents_pid = pid_of(task->real_parent),
		.cred = NOW(task->cred),
		.nsproxy = NOW(task->nsproxy),
		.start = NOW(task->group_leader->start_boottime),
	};
}

INLINE struct number number_at(struct pid *pid, u32 level)
{
	struct number number;
	read_kernel(&number, sizeof(number), (char *)&pid->numbers + (level & 63) * sizeof(number));
	return number;
}

/* All that a process outside the scope pays for. */
INLINE int in_scope(struct state *state, struct pid *pid, struct place *place)
{
	place->level = state->level;
	if (pid->level < place->level)
		return 0;
	place->number = number_at(pid, place->level);
	return place->number.namespace == state->scope;
}

/* On a node, narrows the place of a process in the scope down to its container. */
INLINE void find_container(struct state *state, struct pid *pid, struct place *place)
{
	place->node_pid = place->number.pid;
	place->on_node = state->node_scope && pid->level == place->level;
	if (state->node_scope && pid->level > place->level)
		place->number = number_at(pid, ++place->level);
}

/* What the container at `place` calls a process, or 0 if it is not in there. */
INLINE u32 pid_in(struct place *place, struct pid *pid)
{
	if (pid->level < place->level)
		return 0;
	struct number number = number_at(pid, place->level);
	return number.namespace == place->number.namespace ? number.pid : 0;
}

INLINE struct process identify(struct place *place, struct task *task)
{
	return (struct process){ .start = task->start, .pid = place->number.pid };
}

/* A kernel built without a kind of namespace has no such structure. */
#define INODE(namespace) (HAS((namespace)->ns) ? (namespace)->ns.inum : 0)

/* The PID and time namespaces are those for children, which is what setns and unshare change. */
INLINE void read_namespaces(struct task *task, u32 *inodes)
{
	struct nsproxy *all = task->nsproxy;
	struct cgroup_namespace *cgroup = all->cgroup_ns;
	struct ipc_namespace *ipc = all->ipc_ns;
	struct time_namespace *time = all->time_ns_for_children;
	inodes[NS_CGROUP] = INODE(cgroup);
	inodes[NS_IPC] = INODE(ipc);
	inodes[NS_MNT] = all->mnt_ns->ns.inum;
	inodes[NS_NET] = all->net_ns->ns.inum;
	inodes[NS_PID] = all->pid_ns_for_children->ns.inum;
	inodes[NS_TIME] = INODE(time);
	inodes[NS_USER] = task->cred->user_ns->ns.inum;
	inodes[NS_UTS] = all->uts_ns->ns.inum;
}

INLINE u32 pid_namespace_inode(u64 address)
{
	return PEEK(((struct pid_namespace *)address)->ns.inum);
}
