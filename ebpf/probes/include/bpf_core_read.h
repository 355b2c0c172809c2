/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Reading the structures of kernel.h, whatever their real layout. The names are libbpf's. */
#pragma once
#include "bpf_helpers.h"

/* What clang can have the loader find out about a field. */
enum bpf_field_info_kind {
	BPF_FIELD_BYTE_OFFSET = 0,
	BPF_FIELD_EXISTS = 2,
};

#define bpf_core_field_exists(field) __builtin_preserve_field_info(field, BPF_FIELD_EXISTS)

#define bpf_core_field_offset(type, field) \
	__builtin_preserve_field_info(((type *)0)->field, BPF_FIELD_BYTE_OFFSET)

/*
 * Reads `pointer->field`, where the verifier knows the pointer only as a number. Unlike libbpf's,
 * this follows one pointer at a time.
 */
#define BPF_CORE_READ(pointer, field) \
	({ \
		typeof((pointer)->field) value_; \
		bpf_probe_read_kernel(&value_, sizeof(value_), &(pointer)->field); \
		value_; \
	})
