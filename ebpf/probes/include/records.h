/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the probes and user space share. A test holds src/layout.rs to this file. */
#pragma once
#include "record_kind.h" /* build.rs writes it, from src/record_kind.rs */
#include "types.h"

enum {
	MAX_ARGUMENTS = 32768,
	MAX_REQUEST_ID = 128,
	MAX_NAMES = 8,
	MAX_NAME = 64, /* with its '=' */
	MAX_CGROUP = 1024,
	NAMESPACE_KINDS = 8,
};

/* Where a process came from. */
enum origin {
	ORIGIN_UNKNOWN,
	ORIGIN_WORKLOAD,
	ORIGIN_ENTERED,
};

/* How a namespace change was made. */
enum cause {
	CAUSE_NOTICED, /* at some time before the fork, exec or exit that found it */
	CAUSE_CLONE,
	CAUSE_SETNS,
	CAUSE_UNSHARE,
};

/* The order of a record's namespace inodes. */
enum namespace {
	NS_CGROUP,
	NS_IPC,
	NS_MNT,
	NS_NET,
	NS_PID,
	NS_TIME,
	NS_USER,
	NS_UTS,
};

enum flag {
	FLAG_SCRIPT = 1,
	FLAG_UNLINKED = 2,
	FLAG_PATHLESS = 4, /* a file of the kernel's own, such as a memfd */
	FLAG_EXE_CUT = 8,
	FLAG_CWD_CUT = 16,
	FLAG_ID_CUT = 32,
};

/* A process, by its pid in the container and its start on the boot clock. */
struct process {
	u64 start;
	u32 pid;
	u32 unused;
};

/*
 * Every record starts with this. Its texts follow, in the order of their lengths. A path is its
 * components from the last to the first, each ending in a NUL.
 */
struct head {
	u64 time;
	struct process process;
	struct process parent; /* the nearest ancestor that ran a command */
	struct process session; /* the process that opened it */
	u32 ppid;
	u32 node_pid;
	u32 container; /* the inode of the container's PID namespace */
	u32 uid;
	u32 gid;
	u32 euid;
	u32 egid;
	u32 detail; /* exec: the arguments' true length; exit: wait status; namespace: cause */
	u32 namespaces[NAMESPACE_KINDS];
	u32 old_namespaces[NAMESPACE_KINDS];
	char tty[16];
	u8 kind;
	u8 origin;
	u8 flags;
	u8 id_name; /* an index into state.names */
	u16 id_length;
	u16 cgroup_length;
	u16 filename_length;
	u16 exe_length;
	u16 cwd_length;
	u16 arguments_length;
};

/* "NAME=", to be compared a word at a time. */
struct name {
	u64 bytes[MAX_NAME / 8];
	u64 mask[MAX_NAME / 8];
	u64 length; /* 0 if the slot is unused */
};

/* The only entry of the `state` map, which user space maps read-only. */
struct state {
	/* Counted by the probes. */
	u64 ring_full;
	u64 table_full;

	/* Found by `calibrate`. */
	u64 boot_time;
	u64 scope; /* the address of the agent's struct pid_namespace */
	u32 level; /* how deep that namespace is nested */
	u32 agent; /* thread group ids, as the machine numbers them */
	u32 supervisor;
	u32 node_cgroup_length;
	u32 user_namespace; /* the inode of the agent's */
	u32 unused;

	/* The fork probe's answer to the self-test: the last thread that the agent started. */
	u32 agent_thread;

	/* Set by user space before the map is frozen. */
	u32 node_scope;
	u32 supervised;
	u16 setns_number;
	u16 unshare_number;
	struct name names[MAX_NAMES];

	/* Found by `calibrate`: the path of the agent's cgroup. */
	char node_cgroup[MAX_CGROUP];
};
