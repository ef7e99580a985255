// Every kind of exchange with the application in app.ts. Each checks its answer; `size` is from 1 to `BYTES.length`.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { ClientError, FormData, streamer, WSMsgType } from 'aiowire';
import { BYTES, digest, piecesOf } from './app.ts';

class ConversationCut extends Error {}

/** Whether `error` is a proper way to report a connection that was cut or that timed out. */
export const isInterruption = (error) =>
  error instanceof ClientError || error instanceof ConversationCut || error?.code === 'ERR_WS_CLOSED';

async function expectBytes(response, size, status = 200) {
  assert.equal(response.status, status);
  assert.ok((await response.read()).equals(BYTES.subarray(0, size)), 'The body is wrong');
}

export const EXCHANGES = {
  async json(session, size, options) {
    const response = await session.post(`/json?size=${size}`, { ...options, json: { size, text: 'naïve' } });
    assert.deepEqual(await response.json(), { got: { size, text: 'naïve' } });
  },
  async file(session, _size, options) {
    await expectBytes(await session.get('/static/file.txt', options), BYTES.length);
  },
  async range(session, size, options) {
    const headers = { Range: `bytes=0-${size - 1}` };
    await expectBytes(await session.get('/static/file.txt', { ...options, headers }), size, 206);
  },
  async compressed(session, size, options) {
    const headers = { 'Accept-Encoding': ['gzip', 'deflate', 'br'][size % 3] };
    await expectBytes(await session.get(`/compressed?size=${size}`, { ...options, headers }), size);
  },
  async form(session, size, options) {
    const data = new FormData().addFields({ note: size, file: Readable.from(piecesOf(size)) });
    const response = await session.post('/form', { ...options, data, expect100: size % 2 === 0 });
    assert.deepEqual(await response.json(), [String(size), digest(BYTES.subarray(0, size))]);
  },
  async redirect(session, size, options) {
    const data = streamer(() => Readable.from(piecesOf(size)));
    const response = await session.put('/moved', { ...options, data, compress: size % 2 === 0 });
    assert.equal(await response.text(), digest(BYTES.subarray(0, size)));
  },
  async stream(session, size, options) {
    await expectBytes(await session.get(`/stream?size=${size}`, options), size);
  },
  async unread(session, size, options) {
    const response = await session.get(`/stream?size=${size}`, options);
    response.release();
    assert.equal(response.status, 200);
  },
  async brokenStream(session, size, options) {
    const response = await session.get(`/stream?size=${size}&fail`, options);
    await assert.rejects(response.read(), (error) => isInterruption(error) || error === options?.signal?.reason);
  },
  async job(session, size, options) {
    assert.equal(await (await session.get(`/job?size=${size}`, options)).json(), size);
  },
  async error(session, size, options) {
    const response = await session.get(size % 2 ? '/error' : '/missing', options);
    assert.match(await response.text(), size % 2 ? /^500/ : /^404/);
  },
  async timeout(session, _size, options) {
    await session.get('/silence', { ...options, timeout: { sockReadMs: 10 } }).then(
      () => assert.fail('The silent route answered'),
      (error) => (error.name === 'SocketTimeoutError' ? undefined : Promise.reject(error)),
    );
  },
  async events(session, size, options) {
    let next = 0;
    for await (const { id, data } of (await session.get(`/events?size=${size}`, options)).events()) {
      assert.deepEqual([id, data], [String(next), String(size)]);
      if (++next === 5) break;
    }
    assert.equal(next, 5);
  },
  async websocket(session, size, options) {
    const socket = await session.wsConnect(`/echo?size=${size}`, { signal: options?.signal, compress: true });
    try {
      for (const piece of piecesOf(Math.min(size, 60_000))) {
        await socket.sendBytes(piece);
        const { type, data } = await socket.receive({ signal: options?.signal });
        if (type !== WSMsgType.BINARY) throw new ConversationCut(`The WebSocket ended with ${socket.closeCode}`);
        assert.ok(data.equals(piece), 'The echo is wrong');
      }
    } finally {
      await socket.close();
    }
  },
};
