// WebSocket frames over a `Wire`, written without the code under test.
import { createHash } from 'node:crypto';
import { constants, deflateRawSync } from 'node:zlib';
import { ClientSession, WSMsgType } from 'aiowire';
import * as web from 'aiowire/web';
import { serve } from '../support/serve.ts';
import { latch, scriptedServer } from '../support/wire.ts';

export const { CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG, CLOSING, CLOSED, ERROR } = WSMsgType;

export const HANDSHAKE = {
  Upgrade: 'websocket',
  Connection: 'Upgrade',
  'Sec-WebSocket-Version': '13',
  'Sec-WebSocket-Key': 'dGhlIHNhbXBsZSBub25jZQ==',
};

const MASK = Buffer.from([0x37, 0xfa, 0x21, 0x3d]);

export function frame(opcode, data = '', { fin = true, rsv = 0, masked = true, length } = {}) {
  const payload = Buffer.from(data);
  const size = length ?? payload.length;
  const extended = Buffer.alloc(size < 126 ? 0 : size < 65536 ? 2 : 8);
  if (extended.length === 2) extended.writeUInt16BE(size);
  if (extended.length === 8) extended.writeBigUInt64BE(BigInt(size));
  const second = { 0: Number(size), 2: 126, 8: 127 }[extended.length];
  const start = Buffer.from([(fin ? 0x80 : 0) | (rsv << 4) | opcode, (masked ? 0x80 : 0) | second]);
  if (!masked) return Buffer.concat([start, extended, payload]);
  return Buffer.concat([start, extended, MASK, payload.map((byte, index) => byte ^ MASK[index % 4])]);
}

export const closing = (code, reason = '') =>
  Buffer.concat([Buffer.from([code >> 8, code & 255]), Buffer.from(reason)]);
export const deflated = (data) => deflateRawSync(data, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);
export const COMPRESSED = { rsv: 4 };

export async function readFrame(wire) {
  const take = async (size) => Buffer.from(await wire.take(size), 'latin1');
  const [first, second] = await take(2);
  let size = second & 127;
  if (size === 126) size = (await take(2)).readUInt16BE();
  else if (size === 127) size = Number((await take(8)).readBigUInt64BE());
  const mask = second & 128 ? await take(4) : undefined;
  const data = await take(size);
  if (mask) for (let index = 0; index < size; index++) data[index] ^= mask[index % 4];
  const opcode = first & 15;
  const code = opcode === CLOSE && size > 0 ? data.readUInt16BE() : undefined;
  return { opcode, compressed: (first & 0x40) !== 0, mask, data, code, text: data.toString('utf8', code ? 2 : 0) };
}

const lines = (headers) =>
  Object.entries(headers)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join('');

/** Sends a handshake, with `early` in the same packet, and reads the answer's head into `wire.answer`. */
export async function shakeHands(server, headers = {}, early = Buffer.alloc(0)) {
  const wire = await server.dial({ allowHalfOpen: true });
  wire.send(`GET / HTTP/1.1\r\n${lines({ Host: 'test', ...HANDSHAKE, ...headers })}\r\n${early.toString('latin1')}`);
  return Object.assign(wire, { answer: await wire.head() });
}

/** Reads a handshake into `wire.request`, and accepts it. */
export async function acceptHandshake(wire, headers = {}, early = Buffer.alloc(0)) {
  wire.request = await wire.head();
  const key = `${wire.request.headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
  const accept = createHash('sha1').update(key).digest('base64');
  const all = { Upgrade: 'websocket', Connection: 'Upgrade', 'Sec-WebSocket-Accept': accept, ...headers };
  wire.send(`HTTP/1.1 101 Switching Protocols\r\n${lines(all)}\r\n${early.toString('latin1')}`);
}

export function sessionFor(t, options) {
  const session = new ClientSession(options);
  t.after(() => session.close());
  return session;
}

/** A handler that opens a WebSocket and runs `script` on it. */
export const withSocket = (script, options) => async (request) => {
  const ws = new web.WebSocketResponse(options);
  await ws.prepare(request);
  await script(ws, request);
  return ws;
};

export async function echo(ws) {
  for await (const { type, data } of ws) {
    if (type === TEXT) await ws.sendStr(data);
    if (type === BINARY) await ws.sendBytes(data);
  }
}

/**
 * For each end, a way to get one of ours (`ws`) connected to a raw peer (`wire`). `peerFrame` makes frames as that
 * peer must, `send` sends them in one packet, and `early` is a list of arguments for frames to go with the handshake.
 */
export const ENDS = {
  async server(t, options = {}, early = []) {
    const opened = latch();
    const testOver = latch();
    t.after(() => testOver.resolve());
    const hold = (ws) => {
      opened.resolve(ws);
      return testOver;
    };
    const server = await serve(t, withSocket(hold, options));
    const offer = options.compress && { 'Sec-WebSocket-Extensions': 'permessage-deflate' };
    const wire = await shakeHands(server, offer, Buffer.concat(early.map((each) => frame(...each))));
    return pair(await opened, wire, true);
  },

  async client(t, options = {}, early = []) {
    const accepted = latch();
    const port = await scriptedServer(t, async (wire) => {
      const terms = options.compress && { 'Sec-WebSocket-Extensions': 'permessage-deflate' };
      const frames = early.map(([opcode, data, how]) => frame(opcode, data, { masked: false, ...how }));
      await acceptHandshake(wire, terms, Buffer.concat(frames));
      accepted.resolve(wire);
    });
    return pair(await sessionFor(t).wsConnect(`ws://127.0.0.1:${port}/`, options), await accepted, false);
  },
};

function pair(ws, wire, masked) {
  const peerFrame = (opcode, data, how) => frame(opcode, data, { masked: masked !== Boolean(how?.wrongMask), ...how });
  const send = (...frames) => wire.send(Buffer.concat(frames.map((each) => peerFrame(...each))));
  return { ws, wire, peerFrame, send, next: () => readFrame(wire) };
}
