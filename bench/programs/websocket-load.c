// Sends 64-byte text messages, checks every byte that comes back, and prints the rate as JSON. It is in C because
// a driver in Node takes as long for each message as the servers do, and would then be what is measured.
// Arguments: echo|fan-out, port, connections, burst, warm-up seconds, seconds.
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum { PAYLOAD = 64, SENT_FRAME = 6 + PAYLOAD, RECEIVED_FRAME = 2 + PAYLOAD, MAX_BURST = 64, MAX_SOCKETS = 4096 };

static const char HANDSHAKE[] =
    "GET / HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAECAwQFBgcICQoLDA0ODw==\r\n\r\n";
static unsigned char outgoing[SENT_FRAME * MAX_BURST], expected[RECEIVED_FRAME * MAX_BURST], incoming[65536];
static int sockets[MAX_SOCKETS], received[MAX_SOCKETS];

static void require(int holds, const char *what) {
  if (holds) return;
  fprintf(stderr, "Failed: %s\n", what);
  exit(1);
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static void send_all(int socket, const void *bytes, int size) { require(write(socket, bytes, size) == size, "write"); }

static void build_frames(void) {
  static const unsigned char header[] = {0x81, 0x80 | PAYLOAD, 0x37, 0xfa, 0x21, 0x3d};
  for (int frame = 0; frame < MAX_BURST; frame++) {
    unsigned char *out = memcpy(outgoing + frame * SENT_FRAME, header, sizeof header);
    unsigned char *back = expected + frame * RECEIVED_FRAME;
    back[0] = 0x81;
    back[1] = PAYLOAD;
    for (int index = 0; index < PAYLOAD; index++) {
      back[2 + index] = 'a' + index % 26;
      out[6 + index] = back[2 + index] ^ header[2 + index % 4];
    }
  }
}

static int open_websocket(int port) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  int opened = socket(AF_INET, SOCK_STREAM, 0), on = 1;
  require(connect(opened, (struct sockaddr *)&address, sizeof address) == 0, "connect");
  setsockopt(opened, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  send_all(opened, HANDSHAKE, sizeof HANDSHAKE - 1);
  require(read(opened, incoming, sizeof incoming) > 12 && !memcmp(incoming, "HTTP/1.1 101", 12), "handshake");
  return opened;
}

int main(int count, char **arguments) {
  require(count == 7, "six arguments");
  int is_echo = !strcmp(arguments[1], "echo"), connections = atoi(arguments[3]), burst = atoi(arguments[4]);
  require(connections <= MAX_SOCKETS && burst <= MAX_BURST, "within the limits");
  build_frames();
  int poller = epoll_create1(0);
  for (int index = 0; index < connections; index++) {
    sockets[index] = open_websocket(atoi(arguments[2]));
    epoll_ctl(poller, EPOLL_CTL_ADD, sockets[index], &(struct epoll_event){.events = EPOLLIN, .data.u32 = index});
  }
  for (int index = 0; index < (is_echo ? connections : 1); index++) send_all(sockets[index], outgoing, burst * SENT_FRAME);

  double seconds = atof(arguments[6]), start = now() + atof(arguments[5]);
  long bursts = 0, counted = 0;
  for (double time = now(); time < start + seconds; time = now()) {
    struct epoll_event events[256];
    int ready = epoll_wait(poller, events, 256, 5000);
    require(ready > 0, "an answer in time");
    while (ready--) {
      int index = events[ready].data.u32, size = read(sockets[index], incoming, sizeof incoming);
      require(size > 0 && received[index] + size <= burst * RECEIVED_FRAME, "the right number of bytes");
      require(!memcmp(incoming, expected + received[index], size), "the right bytes");
      if ((received[index] = (received[index] + size) % (burst * RECEIVED_FRAME))) continue;
      if (time >= start) counted += burst;
      if (is_echo || ++bursts % connections == 0) send_all(sockets[is_echo ? index : 0], outgoing, burst * SENT_FRAME);
    }
  }
  printf("{\"messages/s\":%f}\n", counted / seconds);
}
