// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The namespace hooks, which see setns and unshare as they return. Without them, process.c notices
 * a change at the thread's next fork, exec or exit.
 */
#include "namespaces.h"

static __always_inline int check_current_thread(enum slot slot, enum cause cause)
{
	struct task_struct *task = bpf_get_current_task_btf();
	struct report report;
	struct namespaces now;

	if (!prepare_report(&report, slot, task))
		return 0;

	find_own_container(&report);
	load_mark(&report);
	if (is_reported(&report.mark))
		check_namespaces(&report, task->pid, cause, &now);
	return 0;
}

SEC("fexit/setns")
int after_setns(void *ctx)
{
	return check_current_thread(SLOT_SETNS, CAUSE_SETNS);
}

SEC("fexit/unshare")
int after_unshare(void *ctx)
{
	return check_current_thread(SLOT_UNSHARE, CAUSE_UNSHARE);
}

/* Runs after every system call on the machine, so it is attached only on request. */
SEC("tp_btf/sys_exit")
int after_syscall(u64 *ctx)
{
	struct pt_regs___x86 *x86 = (void *)ctx[0];
	struct pt_regs___arm64 *arm64 = (void *)ctx[0];
	long number = bpf_core_field_exists(x86->orig_ax) ? x86->orig_ax : arm64->syscallno;

	struct state *config = only_entry(&state);
	if (!config || (number != config->setns_number && number != config->unshare_number))
		return 0;

	/* It is never attached together with after_setns, so it can use that slot. */
	enum cause cause = number == config->setns_number ? CAUSE_SETNS : CAUSE_UNSHARE;
	return check_current_thread(SLOT_SETNS, cause);
}
