/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The part of the BPF interface that the probes use, so that they build with clang alone. Each
 * name means what it means in libbpf. The numbers are those of the kernel's <linux/bpf.h>.
 */
#pragma once
#include "types.h"

#define SEC(name) __attribute__((section(name), used))
#define __always_inline inline __attribute__((always_inline))

/*
 * A function that is __noinline and not static is a global function. The verifier checks it once,
 * however often it is called, so a loop over one stays cheap to verify without bpf_loop()
 * (Linux 5.17). A global function can take only numbers.
 */
#define __noinline __attribute__((noinline))

/* Keeps a checked value in its register, so that the verifier sees the check and the use agree. */
#define barrier_var(variable) asm volatile("" : "+r"(variable))

/* The fields of a map's definition. The loader reads them from the object's BTF. */
#define __uint(field, number) int (*field)[number]
#define __type(field, type) typeof(type) *field

enum bpf_map_type {
	BPF_MAP_TYPE_HASH = 1,
	BPF_MAP_TYPE_ARRAY = 2,
	BPF_MAP_TYPE_PERCPU_ARRAY = 6,
	BPF_MAP_TYPE_LRU_HASH = 9,
	BPF_MAP_TYPE_RINGBUF = 27,
};

/* The flags of bpf_map_update_elem(). */
enum {
	BPF_ANY = 0,
	BPF_NOEXIST = 1,
};

/* A helper is called through a pointer whose value is the helper's number. */
#define HELPER(number, result, name, ...) static result (*const name)(__VA_ARGS__) = (void *)number

HELPER(1, void *, bpf_map_lookup_elem, void *map, const void *key);

/*
 * These two return int, where libbpf has long. Before Linux 6.4 the JIT calls the map's own
 * functions directly, and an error comes back not sign-extended.
 */
HELPER(2, int, bpf_map_update_elem, void *map, const void *key, const void *value, u64 flags);
HELPER(3, int, bpf_map_delete_elem, void *map, const void *key);

HELPER(35, u64, bpf_get_current_task, void);
HELPER(112, long, bpf_probe_read_user, void *to, u32 size, const void *from);
HELPER(113, long, bpf_probe_read_kernel, void *to, u32 size, const void *from);
HELPER(114, long, bpf_probe_read_user_str, void *to, u32 size, const void *from);
HELPER(115, long, bpf_probe_read_kernel_str, void *to, u32 size, const void *from);
HELPER(125, u64, bpf_ktime_get_boot_ns, void);
HELPER(130, long, bpf_ringbuf_output, void *ring, void *data, u64 size, u64 flags);
HELPER(131, void *, bpf_ringbuf_reserve, void *ring, u64 size, u64 flags);
HELPER(132, void, bpf_ringbuf_submit, void *data, u64 flags);

/* Linux 5.11, so only an optional family of probes may use it. */
HELPER(158, struct task_struct *, bpf_get_current_task_btf, void);
