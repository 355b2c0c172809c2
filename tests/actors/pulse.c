/*
 * pulse SOCKET SENDERS MILLISECONDS [BEATS]: so many processes each send a VLP v2 heartbeat at that
 * interval, spread evenly over it. After BEATS, each prints its pid and the time of its last one,
 * and hangs.
 */
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#define CRC32C_POLYNOMIAL 0x82f63b78

struct __attribute__((packed)) frame {
	char magic[2];
	uint8_t version;
	uint8_t status;
	uint32_t pid;
	uint64_t timestamp;
	uint64_t nonce;
	uint32_t payload;
	uint32_t crc;
};

static uint32_t crc32c(const void *data, size_t length)
{
	const uint8_t *bytes = data;
	uint32_t crc = ~0u;

	for (size_t i = 0; i < length; i++) {
		crc ^= bytes[i];
		for (int bit = 0; bit < 8; bit++)
			crc = (crc >> 1) ^ (crc & 1 ? CRC32C_POLYNOMIAL : 0);
	}
	return ~crc;
}

/* Forks the other senders, which end with this one. Returns each its index; this one's is 0. */
static int fork_senders(int senders)
{
	int index = senders - 1;

	while (index > 0 && fork() != 0)
		index--;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	return index;
}

static int connect_to(const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0);

	strncpy(address.sun_path, path, sizeof(address.sun_path) - 1);
	if (connect(fd, (struct sockaddr *)&address, sizeof(address)) != 0)
		exit(1);
	return fd;
}

int main(int argc, char **argv)
{
	if (argc < 4)
		return 2;
	int senders = atoi(argv[2]);
	int interval_us = atoi(argv[3]) * 1000;
	uint64_t beats = argc > 4 ? (uint64_t)atoi(argv[4]) : UINT64_MAX;

	int index = fork_senders(senders);
	int fd = connect_to(argv[1]);
	usleep(interval_us / senders * index);

	struct frame frame = { .magic = { 'V', 'A' }, .version = 2, .pid = getpid() };
	struct timespec last = {};
	while (frame.nonce < beats) {
		frame.nonce++;
		frame.timestamp = frame.nonce;
		frame.crc = crc32c(&frame, offsetof(struct frame, crc));

		clock_gettime(CLOCK_REALTIME, &last);
		send(fd, &frame, sizeof(frame), 0);
		if (interval_us != 0)
			usleep(interval_us);
	}

	dprintf(STDOUT_FILENO, "%d %ld%09ld\n", getpid(), last.tv_sec, last.tv_nsec);
	return pause();
}
