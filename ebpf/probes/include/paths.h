/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Writing the path of a file or a cgroup into a record, one component a step. */
#pragma once
#include "bpf_core_read.h"
#include "kernel.h"
#include "maps.h"

enum {
	MAX_FILE_STEPS = 256,
	MAX_CGROUP_STEPS = 32,
};

enum step {
	STEP_MORE,
	STEP_DONE,
	STEP_CUT, /* the path does not fit, or cannot be read */
};

static __always_inline enum step add_component(struct work *work, struct cursor *cursor,
					       const void *name)
{
	u64 at = cursor->at;

	barrier_var(at);
	if (at >= SCRATCH_SIZE)
		return STEP_CUT;

	long length = bpf_probe_read_kernel_str(work->bytes + at, MAX_COMPONENT, name);
	if (length <= 0 || at + length > cursor->limit)
		return STEP_CUT;

	cursor->at = at + length;
	return STEP_MORE;
}

/* Moves the exec probe's cursor one step towards the root. */
__noinline int file_step(void)
{
	struct work *work = only_entry(&scratch);
	if (!work)
		return STEP_CUT;

	struct cursor *cursor = &work->cursors[SLOT_EXEC];
	struct dentry *dentry = (void *)cursor->node;
	struct vfsmount *vfsmount = (void *)cursor->mount;
	if (cursor->node == cursor->root && cursor->mount == cursor->root_mount)
		return STEP_DONE;

	/* At the root of a mount, go on from where it is mounted. */
	if (dentry == BPF_CORE_READ(vfsmount, mnt_root)) {
		u64 offset = bpf_core_field_offset(struct mount, mnt);
		struct mount *mount = (void *)(cursor->mount - offset);
		struct mount *parent = BPF_CORE_READ(mount, mnt_parent);

		cursor->node = (u64)BPF_CORE_READ(mount, mnt_mountpoint);
		cursor->mount = (u64)parent + offset;
		return parent == mount ? STEP_DONE : STEP_MORE;
	}

	cursor->node = (u64)BPF_CORE_READ(dentry, d_parent);
	enum step step = add_component(work, cursor, BPF_CORE_READ(dentry, d_name.name));

	/* Its own parent, yet no mount's root: a memfd, or a file moved out of a bind mount. */
	return step == STEP_MORE && cursor->node == (u64)dentry ? STEP_DONE : step;
}

__noinline int walk_file(void)
{
	int step = STEP_MORE;

#pragma nounroll
	for (int i = 0; i < MAX_FILE_STEPS && step == STEP_MORE; i++)
		step = file_step();
	return step;
}

/*
 * Appends a path as seen from `root`, and returns its length. Sets `cut_flag` in the head if its
 * first components are missing.
 */
static __always_inline u16 add_path(struct cursor *cursor, struct head *head, void *dentry,
				    void *mount, struct path *root, u8 cut_flag)
{
	u32 start = cursor->at;

	cursor->limit = start + MAX_PATH;
	cursor->node = (u64)dentry;
	cursor->mount = (u64)mount;
	cursor->root = (u64)root->dentry;
	cursor->root_mount = (u64)root->mnt;

	if (walk_file() != STEP_DONE)
		head->flags |= cut_flag;
	return cursor->at - start;
}

static __always_inline struct kernfs_node *kernfs_parent(struct kernfs_node *node)
{
	struct kernfs_node___rcu *renamed = (void *)node;

	if (bpf_core_field_exists(renamed->__parent))
		return BPF_CORE_READ(renamed, __parent);
	return BPF_CORE_READ(node, parent);
}

/* Moves a slot's cursor one step towards the root cgroup. */
__noinline int cgroup_step(u64 slot)
{
	struct work *work = only_entry(&scratch);
	if (!work || slot >= SLOTS)
		return STEP_CUT;

	struct cursor *cursor = &work->cursors[slot];
	struct kernfs_node *node = (void *)cursor->node;

	cursor->node = (u64)kernfs_parent(node);
	if (!cursor->node)
		return STEP_DONE;
	return add_component(work, cursor, BPF_CORE_READ(node, name));
}

/* Appends the path of the cgroup of the task at the slot's cursor, and returns its length. */
__noinline int add_cgroup(u64 slot)
{
	struct work *work = only_entry(&scratch);
	if (!work || slot >= SLOTS)
		return 0;

	struct cursor *cursor = &work->cursors[slot];
	struct task_struct *task = (void *)cursor->node;
	struct css_set *set = BPF_CORE_READ(task, cgroups);

	/* Under cgroup v1 every runtime uses the first controller, and may leave v2 alone. */
	struct cgroup_subsys_state *first = BPF_CORE_READ(set, subsys[0]);
	struct cgroup *cgroup = BPF_CORE_READ(first, cgroup);
	struct cgroup_root *root = BPF_CORE_READ(cgroup, root);
	if (!BPF_CORE_READ(root, hierarchy_id))
		cgroup = BPF_CORE_READ(set, dfl_cgrp);

	u32 start = cursor->at;
	cursor->limit = start + MAX_CGROUP;
	cursor->node = (u64)BPF_CORE_READ(cgroup, kn);

#pragma nounroll
	for (int i = 0; i < MAX_CGROUP_STEPS; i++) {
		int step = cgroup_step(slot);

		if (step == STEP_DONE)
			return cursor->at - start;
		if (step == STEP_CUT)
			break;
	}

	/* A container names the inner components itself, so they are no use without the rest. */
	cursor->at = start;
	return 0;
}
