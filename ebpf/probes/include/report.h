/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Building records and putting them in the ring. A probe calls, in this order: prepare_report(),
 * find_own_container(), load_mark() and, if is_reported(), begin_record() and send_record().
 */
#pragma once
#include "paths.h"
#include "scope.h"

/* One run of one probe. */
struct report {
	struct state *state;
	struct work *work;
	enum slot slot;
	struct task task;
	struct location location;
	struct mark mark;
};

/* Returns whether `task` is in the scope. If so, find_own_container() completes the report. */
static __always_inline int prepare_report(struct report *report, enum slot slot,
					  struct task_struct *task)
{
	struct pid *pid = pid_of(task);

	report->state = only_entry(&state);
	if (!report->state || !in_scope(report->state, pid, &report->location))
		return 0;

	report->slot = slot;
	report->task = read_task(task, pid);
	report->work = only_entry(&scratch);
	return report->work != NULL;
}

static __always_inline void find_own_container(struct report *report)
{
	find_container(report->state, report->task.pid, &report->location);
}

/* Copies the task's mark into the report. Returns it, or NULL if it has none. */
static __always_inline struct mark *load_mark(struct report *report)
{
	u32 process = report->task.self->tgid;
	struct mark *mark = bpf_map_lookup_elem(&marks, &process);

	if (mark && mark->birth == (u32)report->task.start) {
		report->mark = *mark;
		return mark;
	}

	/* It is older than the probes, or met a full table. Only the init can be recognised. */
	int is_init = report->location.number.pid == 1 ||
		      (report->state->supervised && process == report->state->supervisor);
	u32 origin = is_init ? ORIGIN_WORKLOAD : ORIGIN_UNKNOWN;

	report->mark = (struct mark){ .origin = report->location.on_node ? IGNORED : origin };
	return NULL;
}

static __always_inline int is_reported(struct mark *mark)
{
	return mark->origin <= ORIGIN_ENTERED;
}

/* The exec session of a record's process, or NULL. */
static __always_inline struct session *session_of(struct head *head)
{
	if (head->origin != ORIGIN_ENTERED)
		return NULL;
	return bpf_map_lookup_elem(&sessions, &head->session);
}

static __always_inline struct head *head_of(struct report *report)
{
	return (struct head *)(report->work->bytes + report->slot * SLOT_SIZE);
}

/* Writes what all records have: the process, its exec session and, on a node, its cgroup. */
static __always_inline struct head *begin_record(struct report *report, enum record_kind kind)
{
	struct head *head = head_of(report);
	struct cursor *cursor = &report->work->cursors[report->slot];
	struct task *task = &report->task;
	const struct cred *cred = task->cred;

	__builtin_memset(head, 0, sizeof(*head));
	head->time = bpf_ktime_get_boot_ns();
	head->kind = kind;
	head->process = identify(&report->location, task);
	head->ppid = pid_in(&report->location, task->parents_pid);
	head->uid = cred->uid.val;
	head->gid = cred->gid.val;
	head->euid = cred->euid.val;
	head->egid = cred->egid.val;
	head->origin = report->mark.origin;
	head->parent = report->mark.parent;
	head->session = report->mark.session;

	/* The request id is the first text after the head. */
	struct session *session = session_of(head);
	if (session) {
		bpf_probe_read_kernel(head + 1, MAX_REQUEST_ID, session->id);
		head->id_length = session->id_length;
		head->id_name = session->id_name;
		head->flags = session->id_cut * FLAG_ID_CUT;
	}
	cursor->at = report->slot * SLOT_SIZE + sizeof(*head) + head->id_length;

	if (report->state->node_scope) {
		head->node_pid = report->location.node_pid;
		head->container = pid_namespace_inode(report->location.number.namespace);
		cursor->node = (u64)task->self;
		head->cgroup_length = add_cgroup(report->slot);
	}
	return head;
}

/* Copies the record, from its head to the cursor, into the ring. */
static __always_inline void send_record(struct report *report)
{
	u64 length = report->work->cursors[report->slot].at - report->slot * SLOT_SIZE;

	barrier_var(length);
	if (length > EXEC_SLOT_SIZE || bpf_ringbuf_output(&ring, head_of(report), length, 0))
		increment(&report->state->ring_full);
}
