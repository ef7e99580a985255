// Cuts each kind of exchange at points from its first byte to its last. Both ends are ours, so both are tried.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { Duplex } from 'node:stream';
import { test } from 'node:test';
import { connect as connectTls } from 'node:tls';
import { PLANNED_FAILURE } from '../soak/app.ts';
import { EXCHANGES, isInterruption } from '../soak/exchanges.ts';
import { ca } from '../support/certificates.ts';
import { startRelay } from './relay.ts';
import { PROTOCOLS, survive, withoutHanging } from './support.ts';

const SIZE = 50_000;
const KINDS = ['json', 'range', 'compressed', 'form', 'redirect', 'stream', 'events', 'websocket'];
const POINTS = 10 * Number(process.env.FUZZ_SCALE ?? 1);

/** Node remembers a socket's peer once anyone has asked for it, which must not hide a reset. */
function setUp(app) {
  app.middlewares.add((request, handler) => {
    assert.equal(request.transport.remotePort > 0, request.remote !== undefined);
    return handler(request);
  });
}

for (const protocol of PROTOCOLS) {
  test(`${protocol}: a connection that is reset or closed at any stage`, async (t) => {
    for (const kind of KINDS) {
      await survive(t, protocol, { setUp }, async ({ open, port, logs }) => {
        let plan = { after: Number.POSITIVE_INFINITY };
        const relay = await startRelay(port, () => plan);
        t.after(relay.close);
        const attempt = async () => {
          const session = open({}, relay.port);
          await EXCHANGES[kind](session, SIZE).catch((error) => assert.ok(isInterruption(error), error));
          assert.equal(session.connector.stats.waiting, 0);
          await session.close();
        };
        await attempt();
        const whole = relay.crossed;
        for (let point = 0; point <= POINTS; point++) {
          // Closer together at the start, where the handshakes and heads are.
          plan = { after: Math.floor((whole - 1) * (point / POINTS) ** 2), how: point % 3 === 2 ? 'close' : 'reset' };
          await withoutHanging(`${kind}, ${plan.how} after ${plan.after} bytes`, attempt());
        }
        relay.close();
        assert.ok(relay.cuts >= POINTS - 1, `${kind} was cut ${relay.cuts} times`);
        assert.deepEqual(
          logs.records.filter(({ err }) => err !== PLANNED_FAILURE),
          [],
        );
      });
    }
  });
}

for (const protocol of ['TLS', 'HTTP/2']) {
  test(`${protocol}: a reset that the server's last write of the handshake meets`, (t) =>
    survive(t, protocol, {}, async ({ port }) => {
      // In one process, the server gets no turn between the client's last bytes and its reset.
      const raw = connect({ host: '127.0.0.1', port, noDelay: true });
      const ALPNProtocols = [protocol === 'TLS' ? 'http/1.1' : 'h2'];
      let isLast = false;
      const write = (chunk, _encoding, done) => {
        raw.write(chunk);
        if (isLast) raw.resetAndDestroy();
        done();
      };
      const carrier = new Duplex({ read() {}, write });
      raw.on('data', (chunk) => carrier.push(chunk));
      const socket = connectTls({ socket: carrier, host: '127.0.0.1', ca, ALPNProtocols }, () => {
        isLast = true;
        socket.write('POST /json HTTP/1.1\r\nHost: test\r\nContent-Length: 9\r\n\r\n');
      });
      await once(raw, 'close');
      socket.destroy();
    }));
}
