/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Writing the path of a file or a cgroup into a record, one component a step. */
#pragma once
#include "kernel.h"
#include "maps.h"

enum { MAX_STEPS = 256 };
enum step { STEP_MORE, STEP_DONE, STEP_CUT };

INLINE enum step add_component(struct work *work, struct cursor *cursor, const void *name)
{
	u64 at = cursor->at;
	PIN(at);
	if (at >= ROOM)
		return STEP_CUT;
	long length = read_kernel_string(work->bytes + at, MAX_COMPONENT, name);
	if (length <= 0 || at + length > cursor->limit)
		return STEP_CUT;
	cursor->at = at + length;
	return STEP_MORE;
}

GLOBAL int file_step(void)
{
	struct work *work = only_entry(&scratch);
	if (!work)
		return STEP_CUT;
	struct cursor *cursor = &work->cursors[SLOT_EXEC];
	struct dentry *dentry = (void *)cursor->node;
	struct vfsmount *visible = (void *)cursor->mount;
	if (cursor->node == cursor->root && cursor->mount == cursor->root_mount)
		return STEP_DONE;
	if (dentry == PEEK(visible->mnt_root)) {
		u64 offset = __builtin_preserve_field_info(((struct mount *)0)->mnt, 0);
		struct mount *mount = (void *)(cursor->mount - offset), *parent = PEEK(mount->mnt_parent);
		cursor->node = (u64)PEEK(mount->mnt_mountpoint);
		cursor->mount = (u64)parent + offset;
		return parent == mount ? STEP_DONE : STEP_MORE;
	}
	cursor->node = (u64)PEEK(dentry->d_parent);
	enum step step = add_component(work, cursor, PEEK(dentry->d_name.name));
	/* Its own parent, yet no mount's root: a memfd, or a file moved out from under a bind mount. */
	return step == STEP_MORE && cursor->node == (u64)dentry ? STEP_DONE : step;
}

GLOBAL int walk_file(void)
{
	int step = STEP_MORE;
#pragma nounroll
	for (int i = 0; i < MAX_STEPS && step == STEP_MORE; i++)
		step = file_step();
	return step;
}

/* Appends a path as seen from `root`. Sets `cut` in the flags if its first components are missing. */
INLINE u16 add_path(struct cursor *cursor, struct head *head, void *dentry, void *mount, struct path *root, u8 cut)
{
	u32 start = cursor->at;
	cursor->limit = start + MAX_PATH;
	cursor->node = (u64)dentry;
	cursor->mount = (u64)mount;
	cursor->root = (u64)root->dentry;
	cursor->root_mount = (u64)root->mnt;
	if (walk_file() != STEP_DONE)
		head->flags |= cut;
	return cursor->at - start;
}

GLOBAL int cgroup_step(u64 slot)
{
	struct work *work = only_entry(&scratch);
	if (!work || slot >= SLOTS)
		return STEP_CUT;
	struct cursor *cursor = &work->cursors[slot];
	struct kernfs_node *node = (void *)cursor->node;
	struct kernfs_node___rcu *renamed = (void *)node;
	cursor->node = (u64)(HAS(renamed->__parent) ? PEEK(renamed->__parent) : PEEK(node->parent));
	return cursor->node ? add_component(work, cursor, PEEK(node->name)) : STEP_DONE;
}

/* Appends the path of a task's cgroup, and returns its length. */
GLOBAL int add_cgroup(u64 slot)
{
	struct work *work = only_entry(&scratch);
	if (!work || slot >= SLOTS)
		return 0;
	struct cursor *cursor = &work->cursors[slot];
	struct task_struct *task = (void *)cursor->node;
	struct css_set *set = PEEK(task->cgroups);
	/* Under cgroup v1 every runtime uses the first controller, and may leave the v2 tree alone. */
	struct cgroup_subsys_state *first = PEEK(set->subsys[0]);
	struct cgroup *cgroup = PEEK(first->cgroup);
	struct cgroup_root *root = PEEK(cgroup->root);
	if (!PEEK(root->hierarchy_id))
		cgroup = PEEK(set->dfl_cgrp);
	u32 start = cursor->at;
	cursor->limit = start + MAX_CGROUP;
	cursor->node = (u64)PEEK(cgroup->kn);
#pragma nounroll
	for (int i = 0; i < 32; i++) {
		int step = cgroup_step(slot);
		if (step == STEP_DONE)
			return cursor->at - start;
		if (step == STEP_CUT)
			break;
	}
	/* The inner components are the container's own to name, so they are no use without the rest. */
	cursor->at = start;
	return 0;
}
