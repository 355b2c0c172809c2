/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the probes remember, and the scratch space in which they build records. */
#pragma once
#include "bpf_helpers.h"
#include "records.h"

/* The kernel keeps most helpers from programs whose licence is not compatible with the GPL. */
char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* Beyond `enum origin`: states in which a process is not reported. */
enum {
	/* Forked into the container from outside. Its first exec opens an exec session. */
	ENTERING = 16,
	/* A new container's PID 1, while it is still the runtime's set-up code. */
	STARTING,
	/* Node scope: a process of the node's own PID namespace that brought no request id. */
	IGNORED,
};

/* A process's identity. Fork copies it; only the first exec after entering can write a new one. */
struct mark {
	struct process command; /* this process once it has run a command, else as `parent` */
	struct process parent;
	struct process session;
	u32 origin;
	u32 mount_namespace; /* while IGNORED */

	/*
	 * Where probes can be preempted, the kernel may skip a run. With these, a skipped exit
	 * cannot leave a mark to the next holder of the pid, nor a skipped exec the right to bring
	 * an id.
	 */
	u32 birth; /* the low bits of its start time */
	u32 execs; /* the low bits of its self_exec_id at fork */
};

/* An exec session, and the request id that it began with. */
struct session {
	long members; /* how many processes are in it */
	u32 id_length;
	u16 id_name; /* an index into state.names */
	u16 id_cut;
	char id[MAX_REQUEST_ID + 8];
};

/* Threads change namespaces one by one, so this is kept for each. */
struct namespaces {
	u32 inodes[NAMESPACE_KINDS];
};

/*
 * The kernel never runs one program twice at once on a CPU, but one may preempt another. So each
 * has a slot: its own cursor and its own part of the scratch space.
 */
enum slot {
	SLOT_FORK,
	SLOT_EXIT,
	SLOT_SETNS,
	SLOT_UNSHARE,
	SLOT_EXEC, /* must be last, because its part is larger than the others */
	SLOTS,
};

enum {
	MAX_COMPONENT = 256,
	MAX_PATH = 4096,

	/* The size of a slot's part of the scratch space, of the exec probe's, and of all. */
	SLOT_SIZE = 1536,
	EXEC_SLOT_SIZE = SLOT_SIZE + 3 * MAX_PATH,
	SCRATCH_SIZE = SLOT_EXEC * SLOT_SIZE + EXEC_SLOT_SIZE,
};

_Static_assert(sizeof(struct head) + MAX_REQUEST_ID + MAX_CGROUP <= SLOT_SIZE, "a record fits");

/* Where a loop over global functions has got to. They can take no pointer, so they look here. */
struct cursor {
	/* Offsets into work.bytes: where the next text goes, and where it must end. */
	u32 at;
	u32 limit;

	/* Kernel addresses: the next component of a path, and the root at which the path ends. */
	u64 node;
	u64 mount;
	u64 root;
	u64 root_mount;
};

/* The search for a request id in a new program's memory. */
struct search {
	u64 words[MAX_COMPONENT / 8]; /* the string that was read last */
	u64 at;
	u64 end;
	u64 found; /* the address of the best value so far */
	u32 name; /* the index of that value's name */
	u32 inside; /* `at` is in the middle of a long string */
};

/* The scratch space of one CPU. */
struct work {
	struct cursor cursors[SLOTS];
	struct search search;
	struct session session;
	/* The slack lets the verifier see that a write which starts in range ends in range. */
	char bytes[SCRATCH_SIZE + MAX_PATH] __attribute__((aligned(8)));
};

/* Records, on their way to user space. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 4096); /* the loader sets it */
} ring SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, struct state);
} state SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, struct work);
} scratch SEC(".maps");

/*
 * Each process's mark, by its thread group id. This and `threads` are hash maps because task
 * storage exposes CVE-2026-72110 on kernels that are still in use.
 */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 1); /* the loader sets it */
	__type(key, u32);
	__type(value, struct mark);
} marks SEC(".maps");

/* The namespaces in which each thread was last seen, by its id. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 1); /* the loader sets it */
	__type(key, u32);
	__type(value, struct namespaces);
} threads SEC(".maps");

/* Each open exec session, by the process that opened it. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 1); /* the loader sets it */
	__type(key, struct process);
	__type(value, struct session);
} sessions SEC(".maps");

/* Processes with several threads whose exit has just been reported. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 256);
	__type(key, struct process);
	__type(value, u8);
} departed SEC(".maps");

/* The value of `state` or `scratch`. */
static __always_inline void *only_entry(void *map)
{
	u32 zero = 0;

	return bpf_map_lookup_elem(map, &zero);
}

static __always_inline void increment(u64 *counter)
{
	__sync_fetch_and_add(counter, 1);
}
