/*
 * pulse SOCKET SENDERS MILLISECONDS [BEATS]: so many processes each send a VLP v2 heartbeat at that
 * interval, spread evenly over it. After BEATS, each prints the time of its last one and hangs.
 */
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

struct __attribute__((packed)) frame {
	char start[4];
	uint32_t pid;
	uint64_t timestamp, nonce;
	uint32_t payload, crc;
};

static uint32_t crc32c(const void *bytes, int length)
{
	uint32_t crc = ~0u;
	for (int bit = 0; bit < 8 * length; bit++)
		crc = crc >> 1 ^ ((crc ^ ((const uint8_t *)bytes)[bit / 8] >> bit % 8) & 1 ? 0x82f63b78 : 0);
	return ~crc;
}

int main(int count, char **words)
{
	int senders = atoi(words[2]), interval = atoi(words[3]) * 1000, index = senders - 1;
	while (index > 0 && fork())
		index--;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	struct sockaddr_un address = { AF_UNIX };
	strncpy(address.sun_path, words[1], sizeof(address.sun_path) - 1);
	int out = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0);
	if (connect(out, (void *)&address, sizeof(address)))
		return 1;
	usleep(interval / senders * index);
	struct frame frame = { "VA\2", getpid() };
	struct timespec last = {};
	while (count < 5 || frame.nonce < atoi(words[4])) {
		frame.timestamp = ++frame.nonce;
		frame.crc = crc32c(&frame, 28);
		clock_gettime(CLOCK_REALTIME, &last);
		send(out, &frame, sizeof(frame), 0);
		if (interval)
			usleep(interval);
	}
	dprintf(1, "%d %ld%09ld\n", getpid(), last.tv_sec, last.tv_nsec);
	return pause();
}
