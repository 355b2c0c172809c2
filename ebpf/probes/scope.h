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

INLINE struct number number_at(struct pid *pid, u32 level)
{
	struct number number;
	read_kernel(&number, sizeof(number), (char *)&pid->numbers + (level & 63) * sizeof(number));
	return number;
}

/* All that a process outside the scope pays for. */
INLINE int locate(struct state *state, struct task_struct *task, struct place *place)
{
	struct pid *pid = task->group_leader->thread_pid;
	u32 depth = pid->level, level = state->level;
	if (depth < level)
		return 0;
	place->number = number_at(pid, level);
	if (place->number.namespace != state->scope)
		return 0;
	place->level = level;
	place->node_pid = place->number.pid;
	place->on_node = state->node_scope && depth == level;
	if (state->node_scope && depth > level)
		place->number = number_at(pid, ++place->level);
	return 1;
}

/* The pid of `task` in the container at `place`, or 0 if it is not in there. */
INLINE u32 pid_in(struct place *place, struct task_struct *task)
{
	struct pid *pid = task->group_leader->thread_pid;
	if (pid->level < place->level)
		return 0;
	struct number number = number_at(pid, place->level);
	return number.namespace == place->number.namespace ? number.pid : 0;
}

INLINE struct process identify(struct place *place, struct task_struct *task)
{
	return (struct process){ .start = task->group_leader->start_boottime, .pid = place->number.pid };
}

/* A kernel built without a kind of namespace has no such structure. */
#define INODE(namespace) (HAS((namespace)->ns) ? (namespace)->ns.inum : 0)

/* The PID and time namespaces are those for children, which is what setns and unshare change. */
INLINE void read_namespaces(struct task_struct *task, u32 *inodes)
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
