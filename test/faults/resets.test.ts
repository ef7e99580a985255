// Cuts each kind of exchange at points from its first byte to its last. Both ends are ours, so both are tried.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PLANNED_FAILURE } from '../soak/app.ts';
import { EXCHANGES, isInterruption } from '../soak/exchanges.ts';
import { startRelay } from './relay.ts';
import { PROTOCOLS, survive, withoutHanging } from './support.ts';

const SIZE = 50_000;
const KINDS = ['json', 'range', 'compressed', 'form', 'redirect', 'stream', 'events', 'websocket'];
const POINTS = 10 * Number(process.env.FUZZ_SCALE ?? 1);

for (const protocol of PROTOCOLS) {
  test(`${protocol}: a connection that is reset or closed at any stage`, async (t) => {
    for (const kind of KINDS) {
      await survive(t, protocol, {}, async ({ open, port, logs }) => {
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
