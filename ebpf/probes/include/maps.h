/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the probes remember, and the scratch space in which they build records. */
#pragma once
#include "bpf_helpers.h"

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
	 * Where probes can be preempted, the kernel may skip a run. With these, a skipped exit cannot
	 * leave a mark to the next holder of the pid, nor a skipped exec the right to bring an id.
	 */
	u32 birth; /* the low bits of its start time */
	u32 execs; /* the low bits of its self_exec_id at fork */
};

struct session {
	long members;
	u32 id_length;
	u16 id_name;
	u16 id_cut;
	char id[MAX_REQUEST_ID + 8];
};

/* Threads change namespaces one by one, so this is kept for each. */
struct namespaces {
	u32 inodes[NAMESPACE_KINDS];
};

/*
 * The kernel never runs one program twice at once on a CPU, but one may preempt another, so each
 * has its own cursor and its own part of the scratch space. The exec probe's is last and largest.
 */
enum slot { SLOT_FORK, SLOT_EXIT, SLOT_SETNS, SLOT_UNSHARE, SLOT_EXEC, SLOTS };

enum {
	MAX_COMPONENT = 256,
	MAX_PATH = 4096,
	SMALL_ROOM = 1536,
	EXEC_ROOM = SMALL_ROOM + 3 * MAX_PATH,
	ROOM = SLOT_EXEC * SMALL_ROOM + EXEC_ROOM,
};
_Static_assert(sizeof(struct head) + MAX_REQUEST_ID + MAX_CGROUP <= SMALL_ROOM, "a record fits");

/* Where a loop over global functions has got to. */
struct cursor {
	u32 at, limit; /* offsets into work.bytes */
	u64 node, mount, root, root_mount;
};

/* The search for a request id in a new program's memory. */
struct search {
	u64 words[MAX_COMPONENT / 8];
	u64 at, end;
	u64 found; /* the address of the best value so far */
	u32 name;
	u32 inside; /* `at` is in the middle of a long string */
};

struct work {
	struct cursor cursors[SLOTS];
	struct search search;
	struct session session;
	/* The slack lets the verifier see that a write which starts in range ends in range. */
	char bytes[ROOM + MAX_PATH] __attribute__((aligned(8)));
};

/* The loader sets the sizes of the ring and the three tables. */
struct {
	int (*type)[MAP_RINGBUF];
	int (*max_entries)[4096];
} ring SECTION(".maps");
MAP(state, MAP_ARRAY, u32, struct state, 1);
MAP(scratch, MAP_PERCPU_ARRAY, u32, struct work, 1);
/* Hash maps, because task storage exposes CVE-2026-72110 on kernels that are still in use. */
MAP(marks, MAP_HASH, u32, struct mark, 1);
MAP(threads, MAP_HASH, u32, struct namespaces, 1);
MAP(sessions, MAP_HASH, struct process, struct session, 1);
/* Processes with several threads whose exit has just been reported. */
MAP(departed, MAP_LRU_HASH, struct process, u8, 256);

INLINE void *only_entry(void *map)
{
	u32 zero = 0;
	return map_lookup(map, &zero);
}

INLINE void count(u64 *counter)
{
	__sync_fetch_and_add(counter, 1);
}
