// An application with a route for every kind of traffic. Each answer follows from its request, so it can be checked.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import * as web from 'aiowire/web';

/** Text that compresses only by half, and in which any misplaced piece shows. */
export const BYTES = Buffer.from(createHash('shake256', { outputLength: 300_000 }).update('aiowire').digest('hex'));
export const PLANNED_FAILURE = new Error('This failure is planned');

export const digest = (bytes) => createHash('sha1').update(bytes).digest('hex');

export function* piecesOf(size, pieceSize = 20_000) {
  for (let start = 0; start < size; start += pieceSize) yield BYTES.subarray(start, Math.min(size, start + pieceSize));
}

/** `folder` gets a static file, and is where uploads spool. `running()` counts the handlers and jobs under way. */
export function mixedApp(folder) {
  let handlers = 0;
  const count = async (request, handler) => {
    handlers++;
    try {
      return await handler(request);
    } finally {
      handlers--;
    }
  };
  const app = new web.Application({ middlewares: [count], spoolDirectory: folder, spoolThreshold: 16_384 });
  const sizeOf = (request) => Number(request.query.get('size'));
  writeFileSync(join(folder, 'file.txt'), BYTES);
  app.router.addStatic('/static', folder);
  app.addRoutes([
    web.post('/json', async (request) => {
      const response = web.jsonResponse({ got: await request.json() });
      response.setCookie('last', request.query.get('size'));
      return response;
    }),
    web.get('/compressed', (request) => {
      const size = sizeOf(request);
      const response = new web.Response({ body: size % 2 ? BYTES.subarray(0, size) : Readable.from(piecesOf(size)) });
      response.enableCompression();
      return response;
    }),
    web.post('/form', async (request) => {
      const form = await request.post();
      return web.jsonResponse([form.get('note'), digest(await form.get('file').read())]);
    }),
    web.put('/digest', async (request) => new web.Response({ text: digest(await request.read()) })),
    web.put('/moved', () => {
      throw new web.HTTPTemporaryRedirect('/digest');
    }),
    web.get('/stream', async (request) => {
      const response = new web.StreamResponse();
      await response.prepare(request);
      for (const piece of piecesOf(sizeOf(request))) await response.write(piece);
      if (request.query.has('fail')) throw PLANNED_FAILURE;
      return response;
    }),
    web.get('/job', async (request) => {
      const job = web.spawn(request, () => web.sleep(2).then(() => sizeOf(request)));
      return web.jsonResponse(await job.wait({ signal: request.signal }));
    }),
    web.get('/error', () => {
      throw PLANNED_FAILURE;
    }),
    web.get('/silence', async (request) => {
      await web.sleep(3_600_000, { signal: request.signal });
      return new web.Response();
    }),
    web.get('/events', async (request) => {
      // Behind the relay, a peer that left with its request looks half-closed, and only further writes find it out.
      const stream = new web.EventSourceResponse({ keepAliveMs: 3000 });
      await stream.prepare(request);
      for (let id = 0; id < 5; id++) await stream.send({ id, data: String(sizeOf(request)) });
      await stream.wait();
      return stream;
    }),
    web.get('/echo', async (request) => {
      const socket = new web.WebSocketResponse({ compress: sizeOf(request) % 2 === 1, heartbeatMs: 30_000 });
      await socket.prepare(request);
      for await (const { data } of socket) if (Buffer.isBuffer(data)) await socket.sendBytes(data);
      return socket;
    }),
  ]);
  return { app, running: () => handlers + app.scheduler.activeCount };
}
