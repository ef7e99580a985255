// Reading, sending, heartbeats and closing, on both ends.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, test } from 'node:test';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { SchemaError, WebSocketClosedError, WebSocketTimeoutError, WSMessageTypeError } from 'aiowire';
import { z } from 'zod';
import {
  BINARY,
  CLOSE,
  CLOSED,
  CLOSING,
  COMPRESSED,
  closing,
  deflated,
  ENDS,
  ERROR,
  echo,
  PING,
  PONG,
  TEXT,
} from './frames.ts';

const MEGABYTE = Buffer.alloc(2 ** 20);
const isPending = async (promise, ms = 60) => (await Promise.race([promise, setTimeout(ms, 'pending')])) === 'pending';

for (const [end, connect] of Object.entries(ENDS)) {
  describe(`reading on the ${end}`, () => {
    test('gives text, bytes and JSON, and keeps a message of the wrong type in the error', async (t) => {
      const { ws, send } = await connect(t);
      send(
        [BINARY, 'b'],
        [TEXT, '{"n":"1"}'],
        [BINARY, '[2]'],
        [TEXT, '3'],
        [TEXT, '{}'],
        [TEXT, 'secret'],
        [TEXT, 'x'],
      );
      const schema = z.object({ n: z.coerce.number() });
      assert.deepEqual(await ws.receiveBytes(), Buffer.from('b'));
      assert.deepEqual(await ws.receiveJson({ schema }), { n: 1 });
      assert.deepEqual((await ws.receive()).json(), [2]);
      assert.equal(await ws.receiveJson({ loads: BigInt }), 3n);
      await assert.rejects(ws.receiveJson({ schema }), SchemaError);
      await assert.rejects(ws.receiveJson(), { code: 'ERR_INVALID_JSON', message: 'The message is not valid JSON' });
      await assert.rejects(
        ws.receiveBytes(),
        (error) => error instanceof WSMessageTypeError && error.received.data === 'x',
      );
      assert.equal(ws.closed, false);
    });

    test('refuses a second reader, and loses nothing to a timeout, an abort or a break', async (t) => {
      const { ws, send } = await connect(t, { receiveTimeoutMs: 20 });
      await assert.rejects(echo(ws), { name: 'WebSocketTimeoutError', message: /20 ms \(receiveTimeoutMs\)/ });
      await assert.rejects(ws.receive({ timeoutMs: 1 }), WebSocketTimeoutError);
      const controller = new AbortController();
      const first = ws.receive({ signal: controller.signal, timeoutMs: 0 });
      await assert.rejects(ws.receive(), { code: 'ERR_INVALID_STATE' });
      controller.abort(new RangeError('enough'));
      await assert.rejects(first, RangeError);
      send([TEXT, 'a'], [TEXT, 'b'], [TEXT, 'c']);
      assert.equal(await ws.receiveStr({ timeoutMs: 0 }), 'a');
      for await (const _ of ws) break;
      assert.equal(await ws.receiveStr(), 'c');
    });

    test('answers pings while nobody reads', async (t) => {
      const { send, next } = await connect(t);
      send([TEXT, 'unread'], [PING, 'one'], [PING, 'two']);
      for (const expected of ['one', 'two']) {
        const { opcode, text } = await next();
        assert.deepEqual([opcode, text], [PONG, expected]);
      }
    });

    test('hands pings and pongs over with autoping off', async (t) => {
      const { ws, send, next } = await connect(t, { autoping: false });
      send([PING, 'a'], [PONG, 'b']);
      assert.deepEqual([(await ws.receive()).type, (await ws.receive()).type], [PING, PONG]);
      await ws.pong('mine');
      await ws.ping(Buffer.from('yours'));
      assert.deepEqual([(await next()).text, (await next()).opcode], ['mine', PING]);
    });

    for (const compress of [false, true]) {
      test(`stops taking ${compress ? 'compressed' : 'plain'} messages until the reader catches up`, async (t) => {
        const { ws, send, next } = await connect(t, { compress });
        const data = Buffer.alloc(100_000, 7);
        send(...Array(60).fill(compress ? [BINARY, deflated(data), COMPRESSED] : [BINARY, data]), [PING, 'behind']);
        const pong = next();
        assert.ok(await isPending(pong, 150));
        for (let count = 0; count < 60; count++) assert.ok(data.equals(await ws.receiveBytes()));
        assert.equal((await pong).text, 'behind');
      });
    }
  });

  describe(`sending on the ${end}`, () => {
    test('refuses bad arguments and sends nothing for them', async (t) => {
      const { ws, next } = await connect(t);
      const mistakes = [
        () => ws.sendStr(1),
        () => ws.sendBytes('a'),
        () => ws.sendJson(undefined),
        () => ws.sendJson(1n),
        () => ws.sendJson(Promise.resolve(1)),
        () => ws.sendStr('a', { compres: false }),
        () => ws.ping('é'.repeat(63)),
        () => ws.receive({ timeout: 1 }),
        () => ws.close({ message: 'x'.repeat(124) }),
        () => ws.close(1000),
        ...[999, 1005, 1006, 1000.5, 5000].map((code) => () => ws.close({ code })),
      ];
      for (const mistake of mistakes) await assert.rejects(mistake, TypeError);
      await assert.rejects(ws.sendStr('a', { signal: AbortSignal.abort() }), { name: 'AbortError' });
      await ws.sendJson({ a: 1 });
      await ws.sendJson(2, { dumps: (value) => Buffer.from(`[${value}]`) });
      const frames = [await next(), await next()];
      assert.deepEqual(
        frames.map(({ opcode, text }) => [opcode, text]),
        [
          [TEXT, '{"a":1}'],
          [TEXT, '[2]'],
        ],
      );
    });

    test('lets a buffer be reused once its send has resolved', async (t) => {
      const { ws, next } = await connect(t);
      for (const size of [10, 100_000]) {
        const data = new Uint8Array(size).fill(1);
        await ws.sendBytes(data);
        assert.ok(data.every((byte) => byte === 1));
        data.fill(2);
        assert.ok((await next()).data.every((byte) => byte === 1));
      }
    });

    test('waits for a slow peer, and owes it only the last pong', async (t) => {
      const { ws, wire, send, next } = await connect(t);
      wire.socket.pause();
      let sent = 1;
      while (!(await isPending(ws.sendBytes(MEGABYTE)))) assert.ok(++sent < 64);
      send(...Array.from({ length: 500 }, (_, index) => [PING, `${index}`]), [TEXT, 'done']);
      await ws.receive();
      await assert.rejects(ws.sendStr('patient', { signal: AbortSignal.timeout(10) }), { name: 'TimeoutError' });
      wire.socket.resume();
      while (sent-- > 0) assert.equal((await next()).data.length, MEGABYTE.length);
      assert.deepEqual([(await next()).text, (await next()).text], ['patient', '499']);
    });

    test('cuts off a peer that takes nothing', async (t) => {
      const { ws, wire } = await connect(t, { sendTimeoutMs: 50 });
      wire.socket.pause();
      const flood = async () => {
        for (let count = 0; count < 64; count++) await ws.sendBytes(MEGABYTE);
      };
      await assert.rejects(
        flood,
        (error) => error instanceof WebSocketClosedError && /sendTimeoutMs/.test(error.cause.message),
      );
      assert.deepEqual([(await ws.receive()).type, ws.closeCode], [ERROR, 1006]);
    });

    for (const compress of [false, true]) {
      test(`bounds what piles up from ${compress ? 'compressed' : 'plain'} sends that are not awaited`, async (t) => {
        const { ws, wire } = await connect(t, { maxSendQueueSize: 100_000, compress });
        wire.socket.pause();
        for (let count = 0; count < 1000; count++) void ws.sendStr('x'.repeat(2000));
        assert.equal(ws.exception().code, 'ERR_SEND_QUEUE_FULL');
        assert.equal(await ws.close(), false);
      });
    }

    test('takes one message larger than that bound, and others behind it', async (t) => {
      const { ws, next } = await connect(t, { maxSendQueueSize: 1000 });
      await Promise.all([ws.sendBytes(MEGABYTE), ws.sendStr('a'), ws.sendStr('b')]);
      assert.deepEqual([(await next()).data.length, (await next()).text, (await next()).text], [2 ** 20, 'a', 'b']);
    });
  });

  describe(`the ${end}'s heartbeat`, { concurrency: true }, () => {
    test('is content with pongs while nobody reads, and fails without them', async (t) => {
      const { ws, send, next } = await connect(t, { heartbeatMs: 150 });
      for (let count = 0; count < 3; count++) {
        assert.equal((await next()).opcode, PING);
        send([PONG]);
      }
      assert.equal(ws.closed, false);
      const { type, data } = await ws.receive();
      assert.deepEqual([type, data.code, ws.closeCode], [ERROR, 'ERR_WS_HEARTBEAT_TIMEOUT', 1006]);
    });

    test('counts each byte of a slow frame as life', async (t) => {
      const { ws, wire, peerFrame } = await connect(t, { heartbeatMs: 250 });
      for (const byte of peerFrame(TEXT, 'x'.repeat(30))) {
        wire.send(Buffer.of(byte));
        await setTimeout(20);
      }
      assert.equal(await ws.receiveStr(), 'x'.repeat(30));
    });

    test('does not blame the peer while a full queue keeps us from listening', async (t) => {
      const { ws, send, next } = await connect(t, { heartbeatMs: 100 });
      send([TEXT, 'x'.repeat(300_000)]);
      for (let count = 0; count < 3; count++) assert.equal((await next()).opcode, PING);
      assert.equal(ws.closed, false);
    });
  });

  describe(`closing on the ${end}`, () => {
    for (const code of [1000, 1003, 1007, 1014, 3000, 4999, undefined]) {
      test(`repeats the peer's code ${code}, and ends the connection`, async (t) => {
        const { ws, wire, send, next } = await connect(t);
        const reading = ws.receive();
        send([CLOSE, code ? closing(code, 'adiós') : ''], [TEXT, 'too late'], [PING]);
        assert.deepEqual({ ...(await reading) }, { type: CLOSE, data: code ?? 1005, extra: code ? 'adiós' : '' });
        const answer = await next();
        assert.deepEqual([answer.opcode, answer.code], [CLOSE, code]);
        assert.equal(await wire.rest(), '');
        assert.deepEqual([(await ws.receive()).type, ws.closed, ws.exception()], [CLOSED, true, undefined]);
      });
    }

    test('lets replies to earlier messages go before its answer', async (t) => {
      const { ws, send, next } = await connect(t);
      const echoing = echo(ws);
      send([TEXT, 'a'], [TEXT, 'b'], [CLOSE, closing(1000)]);
      assert.deepEqual([(await next()).text, (await next()).text, (await next()).code], ['a', 'b', 1000]);
      await echoing;
    });

    test('answers a close while nobody reads, and keeps the messages before it', async (t) => {
      const { ws, send, next } = await connect(t);
      send([TEXT, 'kept'], [CLOSE, closing(1001)]);
      assert.equal((await next()).code, 1001);
      assert.equal(await ws.receiveStr(), 'kept');
    });

    test('leaves the answer to the application with autoclose off', async (t) => {
      const { ws, send, next } = await connect(t, { autoclose: false });
      send([CLOSE, closing(4000)]);
      assert.deepEqual([(await ws.receive()).type, ws.closed], [CLOSE, false]);
      await ws.sendStr('last word');
      assert.equal(await ws.close({ code: 4001 }), true);
      assert.deepEqual([(await next()).text, (await next()).code, ws.closeCode], ['last word', 4001, 4000]);
    });

    test('wakes the reader when closed from elsewhere, and waits for the answer', async (t) => {
      const { ws, send, next } = await connect(t);
      const reading = ws.receive();
      const closings = Promise.all([ws.close({ code: 4000, message: 'logged out' }), ws.close()]);
      assert.deepEqual([(await reading).type, ws.closed, ws.closeCode], [CLOSING, true, 4000]);
      await assert.rejects(ws.sendStr('late'), WebSocketClosedError);
      void ws.sendStr('late, and not awaited');
      const { code, text } = await next();
      assert.deepEqual([code, text], [4000, 'logged out']);
      assert.ok(await isPending(closings, 20));
      send([TEXT, 'crossed'], [CLOSE, closing(1000, 'fine')]);
      assert.deepEqual(await closings, [true, false]);
      assert.deepEqual([ws.closeCode, ws.closeReason, (await ws.receive()).type], [1000, 'fine', CLOSED]);
    });

    test("finds the peer's answer behind a full queue", async (t) => {
      const { ws, send, next } = await connect(t);
      send(...Array(8).fill([TEXT, 'x'.repeat(300_000)]));
      await ws.receive();
      await setImmediate();
      const closed = ws.close();
      await next();
      send([CLOSE, closing(1000)]);
      await closed;
      assert.deepEqual([ws.closeCode, (await ws.receive()).type], [1000, CLOSED]);
    });

    test('gives up on a peer that never answers', async (t) => {
      const { ws } = await connect(t, { closeTimeoutMs: 30 });
      assert.equal(await ws.close(), true);
      assert.deepEqual([ws.closeCode, ws.exception().code], [1006, 'ERR_WS_CLOSE_TIMEOUT']);
    });

    for (const how of ['end', 'resetAndDestroy']) {
      test(`ends the loop with 1006 after the peer's ${how}() in the middle of a frame`, async (t) => {
        const { ws, wire, send, peerFrame } = await connect(t);
        send([TEXT, 'whole']);
        wire.send(peerFrame(TEXT, 'cut short').subarray(0, 8));
        const seen = [];
        const gone = once(wire.socket, 'close');
        for await (const { data } of ws) if (seen.push(data)) wire.socket[how]();
        await gone;
        assert.deepEqual([seen, ws.closeCode, ws.exception().code], [['whole'], 1006, 'ERR_WS_CONNECTION_LOST']);
        const spin = async () => {
          for (let count = 0; count < 100; count++) await ws.receive();
        };
        await assert.rejects(spin, WebSocketClosedError);
      });
    }
  });
}
