// Connections for the load programs. They read into one shared buffer, so that the driver stays cheaper than any server.
import { connect } from 'node:net';

const buffer = Buffer.alloc(65_536);

/** Sends `request` and waits for a head with `status`. Later bytes go to the result's `onBytes`. */
function open(port, request, status) {
  return new Promise((resolve) => {
    const connection = {
      onBytes(size) {
        const head = buffer.toString('latin1', 0, size);
        if (!head.startsWith(`HTTP/1.1 ${status} `)) throw new Error(`Wrong answer: ${head}`);
        Object.assign(connection, { firstAnswerSize: size, onBytes() {} });
        resolve(connection);
      },
      socket: connect({
        host: '127.0.0.1',
        port,
        noDelay: true,
        onread: { buffer, callback: (size) => void connection.onBytes(size, buffer) },
      }),
    };
    connection.socket.on('end', () => {
      throw new Error('The server closed a connection');
    });
    connection.socket.write(request);
  });
}

const REQUESTS = {
  http: ['GET /users/42 HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n', 200],
  websocket: [
    'GET / HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAECAwQFBgcICQoLDA0ODw==\r\n\r\n',
    101,
  ],
};

export async function openMany(kind, port, count) {
  const connections = [];
  while (connections.length < count) {
    const batch = Array.from({ length: Math.min(100, count - connections.length) }, () =>
      open(Number(port), ...REQUESTS[kind]),
    );
    connections.push(...(await Promise.all(batch)));
  }
  return connections;
}
