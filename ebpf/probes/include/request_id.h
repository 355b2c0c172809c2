/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Reading the request id out of a new program, before its first instruction runs. */
#pragma once
#include "kernel.h"
#include "maps.h"

#define ENV 0x00766e65 /* "env" and its NUL */
#define UNKNOWN 0x006e776f6e6b6e75 /* "unknown" and its NUL */

/* Three nested loops of this many steps get through more than the kernel lets an exec carry. */
enum { FAN_OUT = 100 };

/* Reads the next string, or piece of a long one. Returns its length with the NUL, or 0 at the end. */
INLINE long next_string(struct search *search)
{
	if (search->at >= search->end)
		return 0;
	long length = read_user_string(search->words, MAX_COMPONENT, search->at);
	if (length <= 0)
		return 0;
	search->inside = length == MAX_COMPONENT;
	search->at += length - search->inside;
	return length;
}

/* Takes the string just read, which began at `address`, if it sets an earlier name than the best. */
GLOBAL int try_name(u64 index, u64 address)
{
	struct state *config = only_entry(&state);
	struct work *work = only_entry(&scratch);
	if (!config || !work || index >= MAX_NAMES)
		return 0;
	struct name *name = &config->names[index];
	struct search *search = &work->search;
	if (!name->length || index >= search->name)
		return 0;
	u64 difference = 0, value = 0;
#pragma unroll
	for (int i = 0; i < MAX_NAME / 8; i++)
		difference |= (search->words[i] ^ name->bytes[i]) & name->mask[i];
	if (difference)
		return 1;
	read_user(&value, sizeof(value), address + name->length);
	if ((u8)value && value != UNKNOWN) {
		search->found = address + name->length;
		search->name = index;
	}
	return 0;
}

GLOBAL int search_step(void)
{
	struct work *work = only_entry(&scratch);
	if (!work)
		return 0;
	u64 address = work->search.at, inside = work->search.inside;
	if (!next_string(&work->search))
		return 0;
#pragma nounroll
	for (u64 index = 0; index < MAX_NAMES && !inside && try_name(index, address); index++)
		;
	return 1;
}

#define REPEAT(name, step) \
	GLOBAL int name(void) \
	{ \
		_Pragma("nounroll") for (int i = 0; i < FAN_OUT; i++) if (!step()) return 0; \
		return 1; \
	}
REPEAT(search_some, search_step)
REPEAT(search_many, search_some)
REPEAT(search_all, search_many)

/* If the next string is "env", or ends in "/env", its length. Else 0. */
GLOBAL int next_env(void)
{
	struct work *work = only_entry(&scratch);
	if (!work)
		return 0;
	struct __attribute__((packed)) { char before; u32 last; } tail;
	long length = next_string(&work->search);
	read_user(&tail, sizeof(tail), work->search.at - sizeof(tail));
	return !work->search.inside && tail.last == ENV && (length == 4 || (length > 4 && tail.before == '/')) ? length : 0;
}

/*
 * Single-binary coreutils make env a #! script. The kernel then puts up to ten words of the
 * script's choosing before its path, and they must not pass for the caller's. So this moves past
 * the path only if no other of the first words could be taken for it.
 */
GLOBAL int skip_to_script(u64 arguments, u64 end)
{
	struct work *work = only_entry(&scratch);
	if (!work)
		return 0;
	struct search *search = &work->search;
	int length = next_env();
	u64 matches = 0, after = 0;
	search->at = arguments;
	search->end = end;
#pragma nounroll
	for (int word = 0; word < 11 && length; word++) {
		if (next_env() == length) {
			matches++;
			after = search->at;
		}
	}
	search->at = after;
	return matches == 1;
}

/* Fills in `work->session` for a process whose first exec this is. */
INLINE void read_request_id(struct work *work, struct mm_struct *mm, int script)
{
	struct search *search = &work->search;
	search->found = 0;
	search->name = MAX_NAMES;
	/* The path that was asked for lies after the environment. */
	search->at = script ? mm->env_end : mm->arg_start;
	search->end = script ? mm->env_end + MAX_PATH : mm->arg_end;
	if (script ? skip_to_script(mm->arg_start, mm->arg_end) : next_env())
		search_step();
	if (!search->found) {
		search->inside = 0;
		search->at = mm->env_start;
		search->end = mm->env_end;
		search_all();
	}
	struct session *session = &work->session;
	long length = search->found ? read_user_string(session->id, MAX_REQUEST_ID + 2, search->found) - 1 : 0;
	session->members = 1;
	session->id_name = search->name;
	session->id_cut = length > MAX_REQUEST_ID;
	session->id_length = length < 0 ? 0 : length - session->id_cut;
}
