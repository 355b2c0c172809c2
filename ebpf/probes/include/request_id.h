/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Reading the request id out of a new program, before its first instruction runs. */
#pragma once
#include "kernel.h"
#include "maps.h"

/* Short texts with their NUL, as little-endian numbers. */
#define TEXT_ENV 0x00766e65 /* "env" */
#define TEXT_UNKNOWN 0x006e776f6e6b6e75 /* "unknown" */

enum {
	/* Three nested loops of this many steps get through more than an exec can carry. */
	FAN_OUT = 100,
	/* How many words the kernel may put before the path of a #! script. */
	MAX_INTERPRETER_WORDS = 10,
};

/* Reads the next string, or part of a long one. Returns its length with the NUL, 0 at the end. */
static __always_inline long next_string(struct search *search)
{
	if (search->at >= search->end)
		return 0;

	long length = bpf_probe_read_user_str(search->words, MAX_COMPONENT, (void *)search->at);
	if (length <= 0)
		return 0;

	/* A part of a long string ends in a NUL that the helper made up. */
	search->inside = length == MAX_COMPONENT;
	search->at += length - search->inside;
	return length;
}

/*
 * Takes the string just read, which began at `address`, if it sets the name at `index` and that is
 * preferred to the best so far. Returns whether the next name is worth trying.
 */
__noinline int try_name(u64 index, u64 address)
{
	struct state *config = only_entry(&state);
	struct work *work = only_entry(&scratch);
	if (!config || !work || index >= MAX_NAMES)
		return 0;

	struct name *name = &config->names[index];
	struct search *search = &work->search;
	if (!name->length || index >= search->name)
		return 0;

	u64 difference = 0;
	u64 value = 0;
#pragma unroll
	for (int i = 0; i < MAX_NAME / 8; i++)
		difference |= (search->words[i] ^ name->bytes[i]) & name->mask[i];
	if (difference)
		return 1;

	/* An empty value is no request id, and neither is "unknown". */
	bpf_probe_read_user(&value, sizeof(value), (void *)(address + name->length));
	if ((u8)value && value != TEXT_UNKNOWN) {
		search->found = address + name->length;
		search->name = index;
	}
	return 0;
}

/* Reads one string and tries each name on it. Returns 0 at the end of the strings. */
__noinline int search_step(void)
{
	struct work *work = only_entry(&scratch);
	if (!work)
		return 0;

	u64 address = work->search.at;
	u64 inside = work->search.inside;
	if (!next_string(&work->search))
		return 0;

#pragma nounroll
	for (u64 index = 0; index < MAX_NAMES && !inside; index++) {
		if (!try_name(index, address))
			break;
	}
	return 1;
}

/* Defines a global function that calls `step` FAN_OUT times, or until that returns 0. */
#define REPEAT(name, step) \
	__noinline int name(void) \
	{ \
		_Pragma("nounroll") \
		for (int i = 0; i < FAN_OUT; i++) { \
			if (!step()) \
				return 0; \
		} \
		return 1; \
	}

REPEAT(search_some, search_step)
REPEAT(search_many, search_some)
REPEAT(search_all, search_many)

/* If the next string is "env", or ends in "/env", returns its length. Else 0. */
__noinline int next_env(void)
{
	struct work *work = only_entry(&scratch);
	if (!work)
		return 0;

	struct __attribute__((packed)) {
		char before;
		u32 last;
	} tail;
	long length = next_string(&work->search);
	bpf_probe_read_user(&tail, sizeof(tail), (void *)(work->search.at - sizeof(tail)));

	if (work->search.inside || tail.last != TEXT_ENV)
		return 0;
	if (length == 4 || (length > 4 && tail.before == '/'))
		return length;
	return 0;
}

/*
 * Single-binary coreutils make env a #! script. The kernel then puts words of the script's choosing
 * before its path, and they must not pass for the caller's. So this moves past the path only if no
 * other of the first words could be taken for it. Returns whether it did.
 */
__noinline int skip_to_script(u64 arguments, u64 end)
{
	struct work *work = only_entry(&scratch);
	if (!work)
		return 0;

	struct search *search = &work->search;
	int length = next_env();
	u64 matches = 0;
	u64 after = 0;

	search->at = arguments;
	search->end = end;
#pragma nounroll
	for (int word = 0; word < MAX_INTERPRETER_WORDS + 1 && length; word++) {
		if (next_env() == length) {
			matches++;
			after = search->at;
		}
	}

	search->at = after;
	return matches == 1;
}

/* Fills in `work->session` for a process whose first exec this is. */
static __always_inline void read_request_id(struct work *work, struct mm_struct *mm, int script)
{
	struct search *search = &work->search;

	search->found = 0;
	search->name = MAX_NAMES;

	/*
	 * If the program is env, try its first argument. For a script, the path that was asked for
	 * lies after the environment.
	 */
	search->at = script ? mm->env_end : mm->arg_start;
	search->end = script ? mm->env_end + MAX_PATH : mm->arg_end;
	if (script ? skip_to_script(mm->arg_start, mm->arg_end) : next_env())
		search_step();

	/* Otherwise search the environment. */
	if (!search->found) {
		search->inside = 0;
		search->at = mm->env_start;
		search->end = mm->env_end;
		search_all();
	}

	/* Read one byte more than is kept, and the NUL, to tell whether the id was cut. */
	struct session *session = &work->session;
	long length = 0;
	if (search->found) {
		const void *value = (void *)search->found;

		length = bpf_probe_read_user_str(session->id, MAX_REQUEST_ID + 2, value) - 1;
	}

	session->members = 1;
	session->id_name = search->name;
	session->id_cut = length > MAX_REQUEST_ID;
	session->id_length = length < 0 ? 0 : length - session->id_cut;
}
