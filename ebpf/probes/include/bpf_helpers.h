/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The little of the BPF interface that the probes use, so that they build with clang alone. */
#pragma once
#include "records.h"

#define SECTION(name) __attribute__((section(name), used))
#define INLINE static inline __attribute__((always_inline))

/*
 * The verifier checks a global function once, however often it is called. Loops over them stay
 * cheap to verify, without bpf_loop() (Linux 5.17). They can take only numbers.
 */
#define GLOBAL __attribute__((noinline))

#define NULL ((void *)0)
#define HAS(field) __builtin_preserve_field_info(field, 2 /* BPF_FIELD_EXISTS */)

/* Keeps a checked value in its register, so that the verifier sees the check and the use agree. */
#define PIN(value) asm volatile("" : "+r"(value))

/* Reads through a kernel pointer that the verifier knows only as a number. */
#define PEEK(place) ({ typeof(place) got_; read_kernel(&got_, sizeof(got_), &(place)); got_; })

enum { MAP_HASH = 1, MAP_ARRAY = 2, MAP_PERCPU_ARRAY = 6, MAP_LRU_HASH = 9, MAP_RINGBUF = 27 };
enum { UPDATE_ANY = 0, UPDATE_IF_NEW = 1 };

#define MAP(name, kind, key_type, value_type, entries) \
	struct { \
		int (*type)[kind]; \
		int (*key_size)[sizeof(key_type)]; \
		int (*value_size)[sizeof(value_type)]; \
		int (*max_entries)[entries]; \
	} name SECTION(".maps")

static void *(*const map_lookup)(void *map, const void *key) = (void *)1;
/* Before Linux 6.4 the JIT calls these two directly, and an error comes back not sign-extended. */
static int (*const map_update)(void *map, const void *key, const void *value, u64 flags) = (void *)2;
static int (*const map_delete)(void *map, const void *key) = (void *)3;
static u64 (*const current_task_address)(void) = (void *)35;
static long (*const read_user)(void *to, u32 size, u64 from) = (void *)112;
static long (*const read_kernel)(void *to, u32 size, const void *from) = (void *)113;
static long (*const read_user_string)(void *to, u32 size, u64 from) = (void *)114;
static long (*const read_kernel_string)(void *to, u32 size, const void *from) = (void *)115;
static u64 (*const boot_time)(void) = (void *)125;
static long (*const ring_output)(void *ring, void *data, u64 size, u64 flags) = (void *)130;
static void *(*const ring_reserve)(void *ring, u64 size, u64 flags) = (void *)131;
static void (*const ring_submit)(void *data, u64 flags) = (void *)132;
/* Linux 5.11. Only the optional namespace hooks use it. */
static struct task_struct *(*const current_task)(void) = (void *)158;
