// The ways to run an application, behind one interface. `open(t, app, options)` gives `{ send, close }`, and
// `send(method, path, { headers, body, signal })` gives `{ status, values(name), body }` once the head has come.
// Header values are one character for each byte. A body that is cut short fails its iteration.
import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { connect } from 'node:http2';
import { Readable } from 'node:stream';
import * as web from 'aiowire/web';
import { ca, serverTls } from './certificates.ts';
import { serve } from './serve.ts';
import { listen } from './wire.ts';

function answer(status, pairs, body) {
  const values = (name) => pairs.filter(([each]) => each.toLowerCase() === name).map(([, value]) => value);
  const bytes = async () => Buffer.concat(await Readable.from(body).toArray());
  return { status, values, body, bytes, text: async () => String(await bytes()) };
}

const pairsOf = (flat) => flat.flatMap((name, index) => (index % 2 ? [] : [[name, flat[index + 1]]]));

function upload(body, target) {
  if (body instanceof Readable) body.pipe(target);
  else target.end(body && Buffer.from(body));
}

export function overHttp1(t, port) {
  return async (method, path, { headers, body, signal } = {}) => {
    const request = httpRequest({ host: '127.0.0.1', port, method, path, headers, signal });
    t.after(() => request.destroy());
    upload(body, request);
    const [response] = await once(request, 'response');
    request.on('error', () => {});
    return answer(response.statusCode, pairsOf(response.rawHeaders), response);
  };
}

/** A node:http2 session for the length of test `t`, with `send` on it. */
export function dialHttp2(t, origin, options) {
  const session = connect(origin, { ca, maxSendHeaderBlockLength: 2 ** 20, ...options });
  session.on('error', () => {});
  t.after(() => session.destroy());
  const send = async (method, path, { headers, body, signal } = {}) => {
    const stream = session.request({ ':method': method, ':path': path, ...headers }, { endStream: !body, signal });
    if (body) upload(body, stream);
    const [fields, , raw] = await new Promise((resolve, reject) => {
      stream.on('response', (...parts) => resolve(parts)).on('error', reject);
      stream.on('close', () => reject(new Error(`The stream closed with code ${stream.rstCode}`)));
    });
    return { ...answer(fields[':status'], pairsOf(raw), stream), stream };
  };
  return Object.assign(session, { send });
}

async function openHttp2(t, app, options) {
  const server = await serve(t, app, { ...options, http2: true });
  return { send: dialHttp2(t, server.makeUrl('/')).send, close: () => server.close() };
}

export const CARRIERS = {
  'HTTP/1.1': async (t, app, options) => {
    const server = await serve(t, app, { ...options, http2: true });
    return { send: overHttp1(t, server.port), close: () => server.close() };
  },
  'HTTP/2': openHttp2,
  'HTTP/2 over TLS': (t, app, options) => openHttp2(t, app, { ...options, tls: serverTls }),
  'a node:http listener': async (t, app, options) => {
    const listener = web.toNodeListener(app, { shutdownTimeoutMs: 1000, ...options });
    t.after(() => void listener.close());
    return { send: overHttp1(t, await listen(t, createServer(listener))), close: listener.close };
  },
  'a fetch handler': async (t, app, options) => {
    const handler = web.toFetchHandler(app, { shutdownTimeoutMs: 1000, ...options });
    // A real host's socket would keep the process running while the server's timers count.
    const hold = setInterval(() => {}, 60_000);
    t.after(() => handler.close().finally(() => clearInterval(hold)));
    const send = async (method, path, { headers = {}, body, signal } = {}) => {
      const init = {
        method,
        headers: Object.entries(headers).flatMap(([name, value]) => [value].flat().map((each) => [name, each])),
        body: body instanceof Readable ? Readable.toWeb(body) : body && Buffer.from(body),
        duplex: 'half',
        signal,
      };
      const response = await handler(new Request(`http://127.0.0.1:1${path}`, init));
      return answer(response.status, [...response.headers], response.body ?? []);
    };
    return { send, close: handler.close };
  },
};
