// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The fork, exec and exit probes. They keep the marks, by which every probe attributes an event.
 *
 * One rule makes attribution hard to forge: only a process that was forked into the container from
 * outside may bring a request id, and only at its first exec. Everything else gets its mark from
 * its parent at fork, and a process without a mark never gains one.
 */
#include "namespaces.h"
#include "report.h"
#include "request_id.h"

/* Counts a new process as a member of its exec session, if it has one. */
static __always_inline void join_session(struct mark *mark)
{
	struct process opener = mark->session;

	if (mark->origin != ORIGIN_ENTERED)
		return;

	struct session *session = bpf_map_lookup_elem(&sessions, &opener);
	if (session)
		__sync_fetch_and_add(&session->members, 1);
}

SEC("tp_btf/sched_process_fork")
int on_fork(u64 *ctx)
{
	struct task_struct *parent = (void *)ctx[0];
	struct task_struct *child = (void *)ctx[1];
	struct report report;

	if (!prepare_report(&report, SLOT_FORK, child))
		return 0;

	/* The report is about the parent at first, so the child is put aside. */
	struct task child_task = report.task;
	struct pid *thread_pid = READ_EARLY(child->thread_pid);
	report.task = read_task(parent, pid_of(parent));

	/* Answer the loader's self-test. */
	u32 process = child->tgid;
	u32 thread = child->pid;
	if (process == report.state->agent)
		report.state->agent_thread = number_at(thread_pid, report.state->level).pid;

	struct location child_location = report.location;
	find_container(report.state, child_task.pid, &child_location);

	/* Find the mark that the parent hands down. */
	struct namespaces before = {};
	struct namespaces after;
	report.mark = (struct mark){ .origin = IGNORED };
	if (in_scope(report.state, report.task.pid, &report.location)) {
		find_own_container(&report);
		load_mark(&report);
	}

	if (is_reported(&report.mark)) {
		/* The parent may have changed namespaces unseen. */
		check_namespaces(&report, parent->pid, CAUSE_NOTICED, &before);
	} else if (report.mark.origin == IGNORED && !child_location.on_node) {
		/* The child has been forked into a container from outside. */
		u32 origin = child_location.number.pid == 1 ? STARTING : ENTERING;

		report.mark = (struct mark){ .origin = origin };
	} else if (report.mark.origin == IGNORED && !report.mark.mount_namespace) {
		/* One of the node's own processes, which needs no mark. */
		return 0;
	}

	/* From here on the report is about the child. */
	report.task = child_task;
	report.location = child_location;

	/* A new process gets a mark, and joins its exec session. A new thread has both already. */
	if (process == thread) {
		report.mark.parent = report.mark.command;
		report.mark.birth = child->start_boottime;
		report.mark.execs = child->self_exec_id;
		if (bpf_map_update_elem(&marks, &process, &report.mark, BPF_ANY)) {
			increment(&report.state->table_full);
			return 0;
		}
		join_session(&report.mark);
	}

	if (is_reported(&report.mark)) {
		read_namespaces(&report.task, after.inodes);
		remember_thread(&report, thread, &after);
		if (namespaces_differ(before.inodes, after.inodes))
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
	u32 parents_mount_namespace;
	u32 links; /* how many names the file has */
};

/*
 * Decides the origin of a process that is not reported yet, at its exec. Returns whether that
 * opened an exec session.
 */
static __always_inline int decide_origin(struct report *report, struct image *image, int script)
{
	struct mark *mark = &report->mark;
	struct task *task = &report->task;
	u32 process = task->self->tgid;
	u32 old_origin = mark->origin;

	if (old_origin == IGNORED) {
		/*
		 * A container that shares the node's PID namespace, as a node debug pod does, shows
		 * itself only by its mount namespace. It is audited if it brings a request id.
		 */
		u32 mount_namespace = task->nsproxy->mnt_ns->ns.inum;
		if (mount_namespace == (mark->mount_namespace ?: image->parents_mount_namespace))
			return 0;

		/* Any user can get a mount namespace by way of a user namespace. */
		if (task->cred->user_ns->ns.inum != report->state->user_namespace)
			return 0;

		mark->mount_namespace = mount_namespace;
		mark->birth = task->start;
	} else if (mark->execs + 1 != (u32)task->self->self_exec_id) {
		/* The kernel skipped this probe at the first exec, so an id comes too late. */
		mark->origin = ORIGIN_UNKNOWN;
		return 0;
	}

	/* A process that entered opens an exec session in any case, another only with an id. */
	read_request_id(report->work, image->mm, script);
	if (old_origin == ENTERING || report->work->session.id_length) {
		struct process opener = identify(&report->location, task);

		mark->session = opener;
		mark->origin = ORIGIN_ENTERED;
		if (bpf_map_update_elem(&sessions, &opener, &report->work->session, BPF_NOEXIST)) {
			*mark = (struct mark){ .origin = ORIGIN_UNKNOWN };
			increment(&report->state->table_full);
		}
	} else if (old_origin == STARTING) {
		mark->origin = ORIGIN_WORKLOAD;
	}

	/* A process of the node may have got no mark at fork. Without room for one, undo it all. */
	if (old_origin == IGNORED && bpf_map_update_elem(&marks, &process, mark, BPF_ANY)) {
		struct process opener = mark->session;

		bpf_map_delete_elem(&sessions, &opener);
		increment(&report->state->table_full);
		mark->origin = IGNORED;
	}
	return mark->origin == ORIGIN_ENTERED;
}

/* Adds all that an exec record has of its own, but for the arguments. */
static __always_inline void describe_program(struct report *report, struct head *head,
					     struct image *image)
{
	struct cursor *cursor = &report->work->cursors[SLOT_EXEC];
	struct dentry *dentry = image->dentry;
	struct tty_struct *tty = image->signal->tty;
	struct time_namespace *time = report->task.nsproxy->time_ns;
	struct pid *pid = report->task.pid;

	/* Without a terminal the read fails, and leaves the name empty. */
	bpf_probe_read_kernel(head->tty, sizeof(head->tty), tty->name);

	/* An exec record has the process's own namespaces, not those for its children. */
	head->namespaces[NS_PID] = pid_namespace_inode(number_at(pid, pid->level).namespace);
	head->namespaces[NS_TIME] = OPTIONAL_INODE(time);

	head->flags |= (image->links == 0) * FLAG_UNLINKED;
	if (dentry == dentry->d_parent && dentry != image->mount->mnt_root)
		head->flags |= FLAG_PATHLESS;

	/* The path that was asked for, without its NUL. */
	u64 at = cursor->at;
	barrier_var(at);
	if (at >= SCRATCH_SIZE)
		return;
	long length = bpf_probe_read_kernel_str(report->work->bytes + at, MAX_PATH, image->filename);
	head->filename_length = length > 0 ? length - 1 : 0;
	cursor->at += head->filename_length;

	struct fs_struct *fs = image->fs;
	head->exe_length = add_path(cursor, head, dentry, image->mount, &fs->root, FLAG_EXE_CUT);
	head->cwd_length = add_path(cursor, head, fs->pwd.dentry, fs->pwd.mnt, &fs->root,
				    FLAG_CWD_CUT);
}

/* The arguments come from the new image, where the kernel has just written them. */
static __always_inline void send_with_arguments(struct report *report, struct head *head,
						struct mm_struct *mm)
{
	struct cursor *cursor = &report->work->cursors[SLOT_EXEC];
	u64 from = mm->arg_start;
	u64 length = mm->arg_end - from;
	u64 at = cursor->at;

	head->detail = length;

	/* Short arguments fit in the scratch space, behind the rest of the record. */
	barrier_var(length);
	barrier_var(at);
	if (length <= MAX_PATH && at <= SCRATCH_SIZE - MAX_PATH) {
		long error = bpf_probe_read_user(report->work->bytes + at, length, (void *)from);

		head->arguments_length = error ? 0 : length;
		cursor->at += head->arguments_length;
		send_record(report);
		return;
	}

	/* A reservation's size must be a constant, so only long commands take this way. */
	char *record = bpf_ringbuf_reserve(&ring, EXEC_SLOT_SIZE + MAX_ARGUMENTS, 0);
	if (!record) {
		increment(&report->state->ring_full);
		return;
	}

	/* Make `at` an offset into the record, and show the verifier that both parts fit. */
	at -= SLOT_EXEC * SLOT_SIZE;
	barrier_var(at);
	if (at > EXEC_SLOT_SIZE)
		at = EXEC_SLOT_SIZE;
	if (length > MAX_ARGUMENTS)
		length = MAX_ARGUMENTS;
	barrier_var(at);
	barrier_var(length);

	long error = bpf_probe_read_user(record + at, length, (void *)from);
	head->arguments_length = error ? 0 : length;
	bpf_probe_read_kernel(record, at, head);
	bpf_ringbuf_submit(record, 0);
}

SEC("tp_btf/sched_process_exec")
int on_exec(u64 *ctx)
{
	struct task_struct *task = (void *)ctx[0];
	struct linux_binprm *program = (void *)ctx[2];
	struct report report;

	if (!prepare_report(&report, SLOT_EXEC, task))
		return 0;

	struct file *file = program->file;
	struct image image = {
		.mm = READ_EARLY(task->mm),
		.fs = READ_EARLY(task->fs),
		.signal = READ_EARLY(task->signal),
		.dentry = READ_EARLY(file->f_path.dentry),
		.mount = READ_EARLY(file->f_path.mnt),
		.filename = BPF_CORE_READ(program, filename),
		.parents_mount_namespace = READ_EARLY(task->real_parent->nsproxy->mnt_ns->ns.inum),
		.links = READ_EARLY(file->f_inode->i_nlink),
	};
	u32 process = task->tgid;
	u32 old_thread = ctx[1];
	int script = BPF_CORE_READ(program, interp) != image.filename;

	find_own_container(&report);
	load_mark(&report);

	struct namespaces namespaces;
	if (is_reported(&report.mark)) {
		check_namespaces(&report, old_thread, CAUSE_NOTICED, &namespaces);

		/* A thread that execs takes over its leader's id. */
		if (old_thread != process && !bpf_map_delete_elem(&threads, &old_thread))
			remember_thread(&report, process, &namespaces);
	} else {
		if (decide_origin(&report, &image, script)) {
			begin_record(&report, KIND_SESSION_START);
			send_record(&report);
		}
		if (!is_reported(&report.mark))
			return 0;

		/* Whatever the runtime did to get here is the starting point, not an event. */
		read_namespaces(&report.task, namespaces.inodes);
		remember_thread(&report, process, &namespaces);
	}

	/* It has run a command now. Store that, unless the mark in the table is not its own. */
	struct mark *stored = bpf_map_lookup_elem(&marks, &process);
	report.mark.command = identify(&report.location, &report.task);
	if (stored && stored->birth == report.mark.birth)
		*stored = report.mark;

	struct head *head = begin_record(&report, KIND_EXEC);
	head->flags |= script * FLAG_SCRIPT;
	__builtin_memcpy(head->namespaces, &namespaces, sizeof(namespaces));
	describe_program(&report, head, &image);
	send_with_arguments(&report, head, image.mm);
	return 0;
}

/* Takes the process of an exit record out of its exec session, and ends that if it was the last. */
static __always_inline void leave_session(struct report *report, struct head *head)
{
	struct session *session = session_of(head);
	if (!session)
		return;

	/* Linux 5.10 cannot add and fetch at once. Of those who then read 0, one can delete. */
	__sync_fetch_and_add(&session->members, -1);
	if (*(volatile long *)&session->members != 0)
		return;
	if (bpf_map_delete_elem(&sessions, &head->session))
		return;

	head->kind = KIND_SESSION_END;
	head->time = bpf_ktime_get_boot_ns();
	send_record(report);
}

SEC("tp_btf/sched_process_exit")
int on_exit(u64 *ctx)
{
	struct task_struct *task = (void *)ctx[0];
	struct task_struct *leader = READ_EARLY(task->group_leader);
	struct report report;

	if (!prepare_report(&report, SLOT_EXIT, task))
		return 0;

	struct signal_struct *signal = READ_EARLY(task->signal);
	find_own_container(&report);
	u32 process = task->tgid;
	u32 thread = task->pid;
	int marked = load_mark(&report) != NULL;

	if (is_reported(&report.mark)) {
		struct namespaces last;

		check_namespaces(&report, thread, CAUSE_NOTICED, &last);
		bpf_map_delete_elem(&threads, &thread);
	}

	/* The process goes on while it has another thread. */
	if (signal->live.counter)
		return 0;

	/*
	 * Threads that leave together may all find none alive. The first to add the process to
	 * `departed` reports it. It has read the mark by then, because only it deletes that.
	 */
	struct process self = identify(&report.location, &report.task);
	u8 present = 1;
	int may_race = is_reported(&report.mark) &&
		       (!marked || process != thread || signal->nr_threads > 1);
	if (may_race && bpf_map_update_elem(&departed, &self, &present, BPF_NOEXIST) == -EEXIST)
		return 0;

	if (marked && bpf_map_delete_elem(&marks, &process))
		return 0;
	if (!is_reported(&report.mark))
		return 0;

	struct head *head = begin_record(&report, KIND_EXIT);
	if (signal->flags & SIGNAL_GROUP_EXIT)
		head->detail = signal->group_exit_code;
	else
		head->detail = leader->exit_code;

	/* A process that only forked had no exec record, so it gets no exit record. */
	if (!(leader->flags & PF_FORKNOEXEC))
		send_record(&report);

	leave_session(&report, head);
	return 0;
}
