/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the C library would define, if the probes had one. */
#pragma once

#define NULL ((void *)0)

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
