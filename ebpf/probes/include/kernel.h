/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The kernel's structures, cut down to the fields that the probes read. The loader finds each
 * field's real place by name in the running kernel's BTF. A name with ___ is one of several forms.
 */
#pragma once
#include "types.h"

#define EEXIST 17
#define PF_FORKNOEXEC 0x40
#define SIGNAL_GROUP_EXIT 0x4

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

/* Namespaces */

struct ns_common {
	u32 inum;
};

struct cgroup_namespace {
	struct ns_common ns;
};

struct ipc_namespace {
	struct ns_common ns;
};

struct mnt_namespace {
	struct ns_common ns;
};

struct net {
	struct ns_common ns;
};

struct pid_namespace {
	struct ns_common ns;
};

struct time_namespace {
	struct ns_common ns;
};

struct user_namespace {
	struct ns_common ns;
};

struct uts_namespace {
	struct ns_common ns;
};

struct nsproxy {
	struct cgroup_namespace *cgroup_ns;
	struct ipc_namespace *ipc_ns;
	struct mnt_namespace *mnt_ns;
	struct net *net_ns;
	struct pid_namespace *pid_ns_for_children;
	struct time_namespace *time_ns;
	struct time_namespace *time_ns_for_children;
	struct uts_namespace *uts_ns;
};

/* Credentials */

/* kuid_t and kgid_t. */
struct id {
	u32 val;
};

struct cred {
	struct id uid;
	struct id gid;
	struct id euid;
	struct id egid;
	struct user_namespace *user_ns;
};

/* Files and mounts */

struct qstr {
	const u8 *name;
};

struct dentry {
	struct dentry *d_parent;
	struct qstr d_name;
};

struct vfsmount {
	struct dentry *mnt_root;
};

struct mount {
	struct mount *mnt_parent;
	struct dentry *mnt_mountpoint;
	struct vfsmount mnt;
};

struct path {
	struct vfsmount *mnt;
	struct dentry *dentry;
};

struct inode {
	u32 i_nlink;
};

struct file {
	struct path f_path;
	struct inode *f_inode;
};

struct fs_struct {
	struct path root;
	struct path pwd;
};

/* Cgroups */

struct kernfs_node {
	const char *name;
	struct kernfs_node *parent;
};

/* Renamed in Linux 6.15. */
struct kernfs_node___rcu {
	struct kernfs_node *__parent;
};

struct cgroup_root {
	int hierarchy_id;
};

struct cgroup {
	struct kernfs_node *kn;
	struct cgroup_root *root;
};

struct cgroup_subsys_state {
	struct cgroup *cgroup;
};

struct css_set {
	struct cgroup_subsys_state *subsys[1];
	struct cgroup *dfl_cgrp;
};

/* Processes */

struct upid {
	int nr;
	struct pid_namespace *ns;
};

struct pid {
	u32 level;
	struct upid numbers[1];
};

struct mm_struct {
	unsigned long arg_start;
	unsigned long arg_end;
	unsigned long env_start;
	unsigned long env_end;
};

struct tty_struct {
	char name[64];
};

/* atomic_t. */
struct counter {
	int counter;
};

struct signal_struct {
	struct counter live;
	int nr_threads;
	int group_exit_code;
	u32 flags;
	struct tty_struct *tty;
};

struct task_struct {
	u32 flags;
	int pid;
	int tgid;
	int exit_code;
	u64 start_boottime;
	u64 self_exec_id;
	struct task_struct *real_parent;
	struct task_struct *group_leader;
	struct pid *thread_pid;
	const struct cred *cred;
	struct css_set *cgroups;
	struct fs_struct *fs;
	struct mm_struct *mm;
	struct nsproxy *nsproxy;
	struct signal_struct *signal;
};

struct linux_binprm {
	struct file *file;
	const char *filename;
	const char *interp;
};

/* Where each CPU keeps the number of the system call */

struct pt_regs___x86 {
	unsigned long orig_ax;
};

struct pt_regs___arm64 {
	int syscallno;
};

#pragma clang attribute pop
