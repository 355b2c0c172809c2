/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Building records and putting them in the ring. */
#pragma once
#include "paths.h"
#include "scope.h"

/* One run of one probe. */
struct report {
	struct state *state;
	struct work *work;
	enum slot slot;
	struct task task;
	struct place place;
	struct mark mark;
};

INLINE struct head *head_of(struct report *report)
{
	return (struct head *)(report->work->bytes + report->slot * SMALL_ROOM);
}

/* Writes what all records have: the process, its exec session and, on a node, its cgroup. */
INLINE struct head *begin(struct report *report, enum kind kind)
{
	struct head *head = head_of(report);
	struct cursor *cursor = &report->work->cursors[report->slot];
	struct task *task = &report->task;
	const struct cred *cred = task->cred;
	__builtin_memset(head, 0, sizeof(*head));
	head->time = boot_time();
	head->kind = kind;
	head->process = identify(&report->place, task);
	head->ppid = pid_in(&report->place, task->parents_pid);
	head->uid = cred->uid.val;
	head->gid = cred->gid.val;
	head->euid = cred->euid.val;
	head->egid = cred->egid.val;
	head->origin = report->mark.origin;
	head->parent = report->mark.parent;
	head->session = report->mark.session;

	struct session *session = head->origin == ORIGIN_ENTERED ? map_lookup(&sessions, &head->session) : NULL;
	if (session) {
		read_kernel(head + 1, MAX_REQUEST_ID, session->id);
		head->id_length = session->id_length;
		head->id_name = session->id_name;
		head->flags = session->id_cut * FLAG_ID_CUT;
	}
	cursor->at = report->slot * SMALL_ROOM + sizeof(*head) + head->id_length;
	if (report->state->node_scope) {
		head->node_pid = report->place.node_pid;
		head->container = pid_namespace_inode(report->place.number.namespace);
		cursor->node = (u64)task->self;
		head->cgroup_length = add_cgroup(report->slot);
	}
	return head;
}

INLINE void send(struct report *report)
{
	u64 length = report->work->cursors[report->slot].at - report->slot * SMALL_ROOM;
	PIN(length);
	if (length > EXEC_ROOM || ring_output(&ring, head_of(report), length, 0))
		count(&report->state->ring_full);
}

INLINE int differ(const u32 *left, const u32 *right)
{
	u32 difference = 0;
#pragma unroll
	for (int i = 0; i < NAMESPACE_KINDS; i++)
		difference |= left[i] ^ right[i];
	return difference != 0;
}

INLINE void send_change(struct report *report, enum cause cause, struct namespaces *old, struct namespaces *new)
{
	struct head *head = begin(report, KIND_NAMESPACE);
	head->detail = cause;
	__builtin_memcpy(head->old_namespaces, old, sizeof(*old));
	__builtin_memcpy(head->namespaces, new, sizeof(*new));
	send(report);
}

/* Reports any change in a thread's namespaces since it was last seen, and leaves them in `now`. */
INLINE void check_namespaces(struct report *report, u32 thread, enum cause cause, struct namespaces *now)
{
	read_namespaces(&report->task, now->inodes);
	struct namespaces *known = map_lookup(&threads, &thread);
	struct namespaces unknown = {};
	/* A thread that is older than the probes is followed from the first time it is seen. */
	if (known ? differ(known->inodes, now->inodes) : cause != CAUSE_NOTICED)
		send_change(report, cause, known ?: &unknown, now);
	if (known)
		*known = *now;
	else
		map_update(&threads, &thread, now, UPDATE_IF_NEW);
}

/* Copies the task's mark into the report. Returns it, or NULL if it has none. */
INLINE struct mark *load_mark(struct report *report)
{
	u32 process = report->task.self->tgid;
	struct mark *mark = map_lookup(&marks, &process);
	if (mark && mark->birth == (u32)report->task.start) {
		report->mark = *mark;
		return mark;
	}
	/* Older than the probes, or it met a full table. Only the init is known for what it is. */
	int is_init = report->place.number.pid == 1 || (report->state->supervised && process == report->state->supervisor);
	report->mark = (struct mark){ .origin = report->place.on_node ? IGNORED : is_init ? ORIGIN_WORKLOAD : ORIGIN_UNKNOWN };
	return NULL;
}

INLINE int is_reported(struct mark *mark)
{
	return mark->origin <= ORIGIN_ENTERED;
}

/* Returns whether `task` is in the scope. If so, find_own_container() completes the report. */
INLINE int prepare(struct report *report, enum slot slot, struct task_struct *task)
{
	struct pid *pid = pid_of(task);
	report->state = only_entry(&state);
	if (!report->state || !in_scope(report->state, pid, &report->place))
		return 0;
	report->slot = slot;
	report->task = view(task, pid);
	report->work = only_entry(&scratch);
	return report->work != NULL;
}

INLINE void find_own_container(struct report *report)
{
	find_container(report->state, report->task.pid, &report->place);
}
