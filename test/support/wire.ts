import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** One end of a connection, for tests that need to say exactly which bytes go out. Text is Latin-1. */
export class Wire {
  socket;
  /** What has arrived and not been taken yet. */
  received = '';
  ended = false;
  #wake = () => {};

  constructor(socket) {
    this.socket = socket;
    socket.on('data', (chunk) => {
      this.received += chunk.toString('latin1');
      this.#wake();
    });
    for (const event of ['end', 'error', 'close']) {
      socket.on(event, () => {
        this.ended = true;
        this.#wake();
      });
    }
  }

  send(data) {
    this.socket.write(data, 'latin1');
    return this;
  }

  async #waitFor(isThere, what) {
    while (!isThere()) {
      if (this.ended) throw new Error(`Closed before ${what}, after ${JSON.stringify(this.received.slice(0, 500))}`);
      await new Promise((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  async take(length) {
    await this.#waitFor(() => this.received.length >= length, `${length} bytes`);
    const taken = this.received.slice(0, length);
    this.received = this.received.slice(length);
    return taken;
  }

  /** Takes everything up to and including `marker`. */
  async until(marker) {
    await this.#waitFor(() => this.received.includes(marker), JSON.stringify(marker));
    return this.take(this.received.indexOf(marker) + marker.length);
  }

  /** Waits for the peer to close, and takes the rest. */
  async rest() {
    await this.#waitFor(() => this.ended);
    return this.take(this.received.length);
  }

  /** Takes one head. Header names are in lower case; `status` is set for a response. */
  async head() {
    const text = await this.until('\r\n\r\n');
    const [line, ...lines] = text.trimEnd().split('\r\n');
    const pairs = lines.map((each) => /^([^:]*): ?(.*)$/s.exec(each).slice(1));
    const headers = Object.fromEntries(pairs.map(([name, value]) => [name.toLowerCase(), value]));
    return { text, line, status: Number(line.split(' ')[1]), headers };
  }

  /** Takes one message that is chunked, has a Content-Length, or has no body. */
  async message() {
    const head = await this.head();
    if (!head.headers['transfer-encoding']) {
      return { ...head, body: await this.take(Number(head.headers['content-length'] ?? 0)) };
    }
    let body = '';
    for (let size = 1; size > 0; await this.take(2)) {
      size = Number.parseInt(await this.until('\r\n'), 16);
      body += await this.take(size);
    }
    return { ...head, body };
  }
}

/** Connects to a loopback port for the length of test `t`. */
export async function dial(t, port, options = {}) {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true, ...options });
  t.after(() => socket.destroy());
  const wire = new Wire(socket);
  await once(socket, 'connect');
  return wire;
}

/** Starts a node:net, node:http or similar server on loopback for the length of test `t`, and returns its port. */
export async function listen(t, server) {
  const sockets = new Set();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
  });
  t.after(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** A server that runs `script(wire)` for each connection. Returns its port. */
export function scriptedServer(t, script) {
  return listen(
    t,
    createServer({ noDelay: true }, (socket) => {
      const wire = new Wire(socket);
      Promise.resolve(script(wire)).catch((error) => {
        if (!wire.ended) throw error;
      });
    }),
  );
}

/** A promise with `resolve` on it, for waiting on an event in a test. */
export function latch() {
  let resolve;
  const promise = new Promise((settle) => {
    resolve = settle;
  });
  return Object.assign(promise, { resolve });
}
