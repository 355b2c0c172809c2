// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The probes. One rule makes attribution hard to forge: only a process that was forked into the
 * container from outside may bring a request id, and only at its first exec. Everything else gets
 * its mark from its parent at fork, and a process without a mark never gains one.
 */
#include "report.h"
#include "request_id.h"

char terms[] SECTION("license") = "Dual MIT/GPL";

/* Run once by the loader, in the agent's own context, to learn what the scope is. */
SECTION("raw_tp/calibrate")
int calibrate(void *context)
{
	struct state *found = only_entry(&state);
	struct work *work = only_entry(&scratch);
	if (!found || !work)
		return 1;
	struct task_struct *task = (void *)current_task_address(), *parent = PEEK(task->real_parent);
	struct pid *pid = PEEK(task->thread_pid);
	found->level = PEEK(pid->level);
	found->scope = number_at(pid, found->level).namespace;
	struct cred *cred = (struct cred *)PEEK(task->cred);
	struct user_namespace *users = PEEK(cred->user_ns);
	found->user_namespace = PEEK(users->ns.inum);
	found->agent = PEEK(task->tgid);
	found->supervisor = PEEK(parent->tgid);
	work->cursors[SLOT_FORK] = (struct cursor){ .node = (u64)task };
	found->node_cgroup_length = add_cgroup(SLOT_FORK);
	read_kernel(found->node_cgroup, MAX_CGROUP, work->bytes);
	found->boot_time = boot_time();
	return 0;
}

INLINE void remember_thread(struct report *report, u32 thread, struct namespaces *namespaces)
{
	if (map_update(&threads, &thread, namespaces, UPDATE_ANY))
		count(&report->state->table_full);
}

SECTION("tp_btf/sched_process_fork")
int on_fork(u64 *context)
{
	struct task_struct *parent = (void *)context[0], *child = (void *)context[1];
	struct report report;
	if (!prepare(&report, SLOT_FORK, child))
		return 0;
	struct task as_child = report.task;
	struct pid *threads_pid = NOW(child->thread_pid);
	report.task = view(parent, pid_of(parent));
	u32 process = child->tgid, thread = child->pid;
	if (process == report.state->agent)
		report.state->agent_thread = number_at(threads_pid, report.state->level).pid;

	/* First as the parent: what does it hand down, and has it changed namespaces unseen? */
	struct place place = report.place;
	find_container(report.state, as_child.pid, &place);
	struct namespaces before = {}, after;
	report.mark = (struct mark){ .origin = IGNORED };
	if (in_scope(report.state, report.task.pid, &report.place)) {
		find_own_container(&report);
		load_mark(&report);
	}
	if (is_reported(&report.mark))
		check_namespaces(&report, parent->pid, CAUSE_NOTICED, &before);
	else if (report.mark.origin == IGNORED && !place.on_node)
		report.mark = (struct mark){ .origin = place.number.pid == 1 ? STARTING : ENTERING };
	else if (report.mark.origin == IGNORED && !report.mark.mount_namespace)
		return 0;

	report.task = as_child;
	report.place = place;
	if (process == thread) {
		report.mark.parent = report.mark.command;
		report.mark.birth = child->start_boottime;
		report.mark.execs = child->self_exec_id;
		if (map_update(&marks, &process, &report.mark, UPDATE_ANY)) {
			count(&report.state->table_full);
			return 0;
		}
		struct process key = report.mark.session;
		struct session *session = report.mark.origin == ORIGIN_ENTERED ? map_lookup(&sessions, &key) : NULL;
		if (session)
			__sync_fetch_and_add(&session->members, 1);
	}
	if (is_reported(&report.mark)) {
		read_namespaces(&report.task, after.inodes);
		remember_thread(&report, thread, &after);
		if (differ(before.inodes, after.inodes))
			send_change(&report, CAUSE_CLONE, &before, &after);
	}
	return 0;
}

/* What an exec's arguments point to, read early for the same reason as struct task. */
struct image {
	struct mm_struct *mm;
	struct fs_struct *fs;
	struct signal_struct *signal;
	struct dentry *dentry;
	struct vfsmount *mount;
	const char *filename;
	u32 parents_mounts, links;
};

/*
 * Settles the mark of a process that has none of its own yet. Returns whether that opened an exec
 * session.
 *
 * A container that shares the node's PID namespace, as a node debug pod does, shows itself only by
 * its mount namespace. It is audited if it brings a request id.
 */
INLINE int settle(struct report *report, struct image *image, int script)
{
	struct mark *mark = &report->mark;
	struct task *task = &report->task;
	u32 process = task->self->tgid, was = mark->origin;
	if (was == IGNORED) {
		u32 mounts = task->nsproxy->mnt_ns->ns.inum;
		if (mounts == (mark->mount_namespace ?: image->parents_mounts))
			return 0;
		/* Any user can get a mount namespace by way of a user namespace. */
		if (task->cred->user_ns->ns.inum != report->state->user_namespace)
			return 0;
		mark->mount_namespace = mounts;
		mark->birth = task->start;
	} else if (mark->execs + 1 != (u32)task->self->self_exec_id) {
		mark->origin = ORIGIN_UNKNOWN;
		return 0;
	}
	read_request_id(report->work, image->mm, script);
	if (was == ENTERING || report->work->session.id_length) {
		struct process key = identify(&report->place, task);
		mark->session = key;
		mark->origin = ORIGIN_ENTERED;
		if (map_update(&sessions, &key, &report->work->session, UPDATE_IF_NEW)) {
			*mark = (struct mark){ .origin = ORIGIN_UNKNOWN };
			count(&report->state->table_full);
		}
	} else if (was == STARTING) {
		mark->origin = ORIGIN_WORKLOAD;
	}
	if (was == IGNORED && map_update(&marks, &process, mark, UPDATE_ANY)) {
		struct process key = mark->session;
		map_delete(&sessions, &key);
		count(&report->state->table_full);
		mark->origin = IGNORED;
	}
	return mark->origin == ORIGIN_ENTERED;
}

INLINE void describe_program(struct report *report, struct head *head, struct image *image)
{
	struct cursor *cursor = &report->work->cursors[SLOT_EXEC];
	struct dentry *dentry = image->dentry;
	struct tty_struct *tty = image->signal->tty;
	struct time_namespace *time = report->task.nsproxy->time_ns;
	struct pid *pid = report->task.pid;
	read_kernel(head->tty, sizeof(head->tty), tty->name);
	head->namespaces[NS_PID] = pid_namespace_inode(number_at(pid, pid->level).namespace);
	head->namespaces[NS_TIME] = INODE(time);
	head->flags |= (image->links == 0) * FLAG_UNLINKED;
	if (dentry == dentry->d_parent && dentry != image->mount->mnt_root)
		head->flags |= FLAG_PATHLESS;

	u64 at = cursor->at;
	PIN(at);
	if (at >= ROOM)
		return;
	long length = read_kernel_string(report->work->bytes + at, MAX_PATH, image->filename);
	head->filename_length = length > 0 ? length - 1 : 0;
	cursor->at += head->filename_length;
	struct fs_struct *fs = image->fs;
	head->exe_length = add_path(cursor, head, dentry, image->mount, &fs->root, FLAG_EXE_CUT);
	head->cwd_length = add_path(cursor, head, fs->pwd.dentry, fs->pwd.mnt, &fs->root, FLAG_CWD_CUT);
}

/* The arguments come from the new image, where the kernel has just written them. */
INLINE void send_with_arguments(struct report *report, struct head *head, struct mm_struct *mm)
{
	struct cursor *cursor = &report->work->cursors[SLOT_EXEC];
	u64 from = mm->arg_start, length = mm->arg_end - from, at = cursor->at;
	head->detail = length;
	PIN(length);
	PIN(at);
	if (length <= MAX_PATH && at <= ROOM - MAX_PATH) {
		head->arguments_length = read_user(report->work->bytes + at, length, from) ? 0 : length;
		cursor->at += head->arguments_length;
		return send(report);
	}
	/* A reservation's size must be a constant, so only long commands take this way. */
	char *record = ring_reserve(&ring, EXEC_ROOM + MAX_ARGUMENTS, 0);
	if (!record)
		return count(&report->state->ring_full);
	at -= SLOT_EXEC * SMALL_ROOM;
	PIN(at);
	if (at > EXEC_ROOM)
		at = EXEC_ROOM;
	if (length > MAX_ARGUMENTS)
		length = MAX_ARGUMENTS;
	PIN(at);
	PIN(length);
	head->arguments_length = read_user(record + at, length, from) ? 0 : length;
	read_kernel(record, at, head);
	ring_submit(record, 0);
}

SECTION("tp_btf/sched_process_exec")
int on_exec(u64 *context)
{
	struct task_struct *task = (void *)context[0];
	struct linux_binprm *program = (void *)context[2];
	struct report report;
	if (!prepare(&report, SLOT_EXEC, task))
		return 0;
	struct file *file = program->file;
	struct image image = {
		.mm = NOW(task->mm),
		.fs = NOW(task->fs),
		.signal = NOW(task->signal),
		.dentry = NOW(file->f_path.dentry),
		.mount = NOW(file->f_path.mnt),
		.filename = PEEK(program->filename),
		.parents_mounts = NOW(task->real_parent->nsproxy->mnt_ns->ns.inum),
		.links = NOW(file->f_inode->i_nlink),
	};
	u32 process = task->tgid, old_thread = context[1];
	int script = PEEK(program->interp) != image.filename;
	find_own_container(&report);
	load_mark(&report);

	struct namespaces namespaces;
	if (is_reported(&report.mark)) {
		check_namespaces(&report, old_thread, CAUSE_NOTICED, &namespaces);
		/* A thread that execs takes over its leader's id. */
		if (old_thread != process && !map_delete(&threads, &old_thread))
			remember_thread(&report, process, &namespaces);
	} else {
		if (settle(&report, &image, script)) {
			begin(&report, KIND_SESSION_START);
			send(&report);
		}
		if (!is_reported(&report.mark))
			return 0;
		/* Whatever the runtime did to get here is the starting point, not an event. */
		read_namespaces(&report.task, namespaces.inodes);
		remember_thread(&report, process, &namespaces);
	}
	struct mark *mark = map_lookup(&marks, &process);
	report.mark.command = identify(&report.place, &report.task);
	if (mark && mark->birth == report.mark.birth)
		*mark = report.mark;

	struct head *head = begin(&report, KIND_EXEC);
	head->flags |= script * FLAG_SCRIPT;
	__builtin_memcpy(head->namespaces, &namespaces, sizeof(namespaces));
	describe_program(&report, head, &image);
	send_with_arguments(&report, head, image.mm);
	return 0;
}

SECTION("tp_btf/sched_process_exit")
int on_exit(u64 *context)
{
	struct task_struct *task = (void *)context[0], *leader = NOW(task->group_leader);
	struct report report;
	if (!prepare(&report, SLOT_EXIT, task))
		return 0;
	struct signal_struct *signal = NOW(task->signal);
	find_own_container(&report);
	u32 process = task->tgid, thread = task->pid;
	int marked = load_mark(&report) != NULL;
	if (is_reported(&report.mark)) {
		struct namespaces last;
		check_namespaces(&report, thread, CAUSE_NOTICED, &last);
		map_delete(&threads, &thread);
	}
	if (signal->live.counter)
		return 0;
	/*
	 * Threads that leave together may all find none alive. The first to say so wins. It has read
	 * the mark by then, because only a winner deletes that.
	 */
	struct process self = identify(&report.place, &report.task);
	u8 yes = 1;
	int rivals = is_reported(&report.mark) && (!marked || process != thread || signal->nr_threads > 1);
	if (rivals && map_update(&departed, &self, &yes, UPDATE_IF_NEW) == -EEXIST)
		return 0;
	if ((marked && map_delete(&marks, &process)) || !is_reported(&report.mark))
		return 0;

	struct head *head = begin(&report, KIND_EXIT);
	head->detail = signal->flags & SIGNAL_GROUP_EXIT ? signal->group_exit_code : leader->exit_code;
	if (!(leader->flags & PF_FORKNOEXEC))
		send(&report);

	struct session *session = head->origin == ORIGIN_ENTERED ? map_lookup(&sessions, &head->session) : NULL;
	if (!session)
		return 0;
	/* Linux 5.10 cannot add and fetch at once. Of those who then read 0, one can delete. */
	__sync_fetch_and_add(&session->members, -1);
	if (*(volatile long *)&session->members == 0 && !map_delete(&sessions, &head->session)) {
		head->kind = KIND_SESSION_END;
		head->time = boot_time();
		send(&report);
	}
	return 0;
}

INLINE int after_call(enum slot slot, enum cause cause)
{
	struct task_struct *task = current_task();
	struct report report;
	struct namespaces now;
	if (!prepare(&report, slot, task))
		return 0;
	find_own_container(&report);
	load_mark(&report);
	if (is_reported(&report.mark))
		check_namespaces(&report, task->pid, cause, &now);
	return 0;
}

SECTION("fexit/setns")
int after_setns(void *context)
{
	return after_call(SLOT_SETNS, CAUSE_SETNS);
}

SECTION("fexit/unshare")
int after_unshare(void *context)
{
	return after_call(SLOT_UNSHARE, CAUSE_UNSHARE);
}

/* Runs after every system call on the machine, so it is attached only on request. */
SECTION("tp_btf/sys_exit")
int after_syscall(u64 *context)
{
	struct pt_regs___x86 *x86 = (void *)context[0];
	struct pt_regs___arm64 *arm64 = (void *)context[0];
	long number = HAS(x86->orig_ax) ? x86->orig_ax : arm64->syscallno;
	struct state *config = only_entry(&state);
	if (!config || (number != config->setns_number && number != config->unshare_number))
		return 0;
	return after_call(SLOT_SETNS, number == config->setns_number ? CAUSE_SETNS : CAUSE_UNSHARE);
}
