/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Following each thread's namespaces, and reporting when they change. */
#pragma once
#include "report.h"

static __always_inline int namespaces_differ(const u32 *left, const u32 *right)
{
	u32 difference = 0;

#pragma unroll
	for (int i = 0; i < NAMESPACE_KINDS; i++)
		difference |= left[i] ^ right[i];
	return difference != 0;
}

static __always_inline void send_change(struct report *report, enum cause cause,
					struct namespaces *old, struct namespaces *new)
{
	struct head *head = begin_record(report, KIND_NAMESPACE);

	head->detail = cause;
	__builtin_memcpy(head->old_namespaces, old, sizeof(*old));
	__builtin_memcpy(head->namespaces, new, sizeof(*new));
	send_record(report);
}

/* Reports any change in a thread's namespaces since it was last seen, and leaves them in `now`. */
static __always_inline void check_namespaces(struct report *report, u32 thread, enum cause cause,
					     struct namespaces *now)
{
	read_namespaces(&report->task, now->inodes);

	/* A thread that is older than the probes is followed from the first time it is seen. */
	struct namespaces *known = bpf_map_lookup_elem(&threads, &thread);
	struct namespaces unknown = {};
	if (known ? namespaces_differ(known->inodes, now->inodes) : cause != CAUSE_NOTICED)
		send_change(report, cause, known ?: &unknown, now);

	if (known)
		*known = *now;
	else
		bpf_map_update_elem(&threads, &thread, now, BPF_NOEXIST);
}

/* Sets the namespaces from which a thread's next change is measured. */
static __always_inline void remember_thread(struct report *report, u32 thread,
					    struct namespaces *namespaces)
{
	if (bpf_map_update_elem(&threads, &thread, namespaces, BPF_ANY))
		increment(&report->state->table_full);
}
