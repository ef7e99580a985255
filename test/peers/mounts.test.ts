import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { WebStandardStreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js';
import { createTRPCClient, httpBatchStreamLink } from '@trpc/client';
import { initTRPC } from '@trpc/server';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { ClientSession } from 'aiowire';
import * as web from 'aiowire/web';
import express from 'express';
import { createSchema, createYoga } from 'graphql-yoga';
import helmet from 'helmet';
import { Hono } from 'hono';
import { setCookie } from 'hono/cookie';
import { streamSSE } from 'hono/streaming';
import { Server as SocketIoServer } from 'socket.io';
import { io as connectSocketIo } from 'socket.io-client';
import { createServer as createVite } from 'vite';
import { z } from 'zod';
import { ca, serverTls } from '../support/certificates.ts';
import { captureLogs } from '../support/logs.ts';
import { scratchFolder } from '../support/scratch.ts';
import { appWith, say, serve } from '../support/serve.ts';
import { latch } from '../support/wire.ts';

/** Serves `app`. The result's `get(path, init)` and `fetch` speak the given major version of HTTP. */
async function open(t, app, major) {
  const server = await serve(t, app, major === 2 ? { http2: true, tls: serverTls } : {});
  const session = new ClientSession({ http2: major === 2, tls: { ca } });
  t.after(() => session.close());
  const get = (path, init?) => session.fetch(server.makeUrl(path), init);
  assert.equal((await session.head(server.makeUrl('/version'))).version.major, major);
  return { server, session, fetch: session.fetch, get };
}

async function readUntil(response, marker) {
  let text = '';
  for await (const chunk of response.body) {
    text += Buffer.from(chunk);
    if (text.includes(marker)) return text;
  }
  assert.fail(`No ${marker} in ${text}`);
}

const postJson = (value, headers = {}) => ({
  method: 'POST',
  headers: { 'Content-Type': 'application/json', ...headers },
  body: JSON.stringify(value),
});

for (const major of [1, 2]) {
  describe(`behind HTTP/${major}`, () => {
    test('Hono takes a form, sets cookies, and hears when its events lose their reader', async (t) => {
      const left = latch();
      const hono = new Hono()
        .post('/form', async (c) => {
          setCookie(c, 'a', '1');
          setCookie(c, 'b', '2');
          return c.text(await (await c.req.parseBody()).file.text());
        })
        .get('/events', (c) =>
          streamSSE(c, async (stream) => {
            stream.onAbort(left.resolve);
            await stream.writeSSE({ data: 'first' });
            await left;
          }),
        );
      const { get } = await open(t, appWith(web.fromFetchHandler(hono.fetch)), major);
      const body = new FormData();
      body.set('file', new File(['contents'], 'a.txt'));
      const response = await get('/form', { method: 'POST', body });
      assert.deepEqual(response.headers.getSetCookie(), ['a=1; Path=/', 'b=2; Path=/']);
      assert.equal(await response.text(), 'contents');
      await readUntil(await get('/events'), 'data: first');
      await left;
    });

    test('graphql-yoga answers a query and streams a subscription', async (t) => {
      const done = latch();
      async function* subscribe() {
        yield { tick: 7 };
        await done;
      }
      const schema = createSchema({
        typeDefs: 'type Query { hello(name: String): String } type Subscription { tick: Int }',
        resolvers: { Query: { hello: (_, { name }) => `Hello, ${name}` }, Subscription: { tick: { subscribe } } },
      });
      const yoga = createYoga({ schema });
      const { get } = await open(t, appWith(web.fromFetchHandler((request) => yoga.fetch(request))), major);
      const answer = await get('/graphql', postJson({ query: '{ hello(name: "Zoë") }' }));
      assert.deepEqual(await answer.json(), { data: { hello: 'Hello, Zoë' } });
      const ticks = await get(
        '/graphql',
        postJson({ query: 'subscription { tick }' }, { Accept: 'text/event-stream' }),
      );
      await readUntil(ticks, '{"data":{"tick":7}}');
      done.resolve();
    });

    test('tRPC runs a mutation and streams a generator', async (t) => {
      const seen = latch();
      const trpc = initTRPC.create();
      const router = trpc.router({
        double: trpc.procedure.input(z.number()).mutation(({ input }) => input * 2),
        count: trpc.procedure.query(async function* () {
          yield 1;
          await seen;
          yield 2;
        }),
      });
      const handler = web.fromFetchHandler((req) => fetchRequestHandler({ endpoint: '/trpc', req, router }));
      const { server, fetch } = await open(t, appWith(handler), major);
      const client = createTRPCClient({ links: [httpBatchStreamLink({ url: server.makeUrl('/trpc'), fetch })] });
      assert.equal(await client.double.mutate(21), 42);
      const counted = [];
      for await (const value of await client.count.query()) seen.resolve(counted.push(value));
      assert.deepEqual(counted, [1, 2]);
    });

    for (const [kind, Transport, mount] of [
      ['fetch', WebStandardStreamableHTTPServerTransport, (it) => web.fromFetchHandler((req) => it.handleRequest(req))],
      ['Node', StreamableHTTPServerTransport, (it) => web.fromNodeHandler((req, res) => it.handleRequest(req, res))],
    ]) {
      test(`the MCP SDK streams progress through its ${kind} transport, and lets a shutdown end`, async (t) => {
        const { records } = captureLogs(t);
        const progressed = latch();
        const mcp = new McpServer({ name: 'server', version: '1' });
        mcp.registerTool('shout', { inputSchema: { text: z.string() } }, async ({ text }, extra) => {
          const params = { progressToken: extra._meta.progressToken, progress: 1 };
          await extra.sendNotification({ method: 'notifications/progress', params });
          await progressed;
          return { content: [{ type: 'text', text: text.toUpperCase() }] };
        });
        const transport = new Transport({ sessionIdGenerator: randomUUID });
        await mcp.connect(transport);
        const { server, fetch } = await open(t, appWith(mount(transport)), major);
        const client = new Client({ name: 'client', version: '1' });
        t.after(() => client.close());
        await client.connect(new StreamableHTTPClientTransport(server.makeUrl('/mcp'), { fetch }));
        const call = { name: 'shout', arguments: { text: 'hi' } };
        const { content } = await client.callTool(call, undefined, { onprogress: progressed.resolve });
        assert.equal(content[0].text, 'HI');
        await server.close();
        assert.deepEqual(records, []);
      });
    }

    test('Express parses a compressed body, sends a range of a file, and sees its peer', async (t) => {
      const folder = scratchFolder(t);
      writeFileSync(join(folder, 'a.txt'), '0123456789');
      const old = express()
        .use('/files', express.static(folder))
        .post('/echo', express.json(), (req, res) => res.json([req.body, req.ip, req.secure, req.originalUrl]));
      const { get } = await open(t, appWith(web.fromNodeHandler(old)), major);
      const post = { ...postJson(0, { 'Content-Encoding': 'gzip' }), body: gzipSync('{"a":1}') };
      assert.deepEqual(await (await get('/echo?b', post)).json(), [{ a: 1 }, '127.0.0.1', major === 2, '/echo?b']);
      const range = await get('/files/a.txt', { headers: { Range: 'bytes=2-4' } });
      assert.deepEqual([range.status, await range.text()], [206, '234']);
      assert.equal((await get('/files/a.txt', { method: 'HEAD' })).headers.get('content-length'), '10');
      assert.equal((await get('/missing')).status, 404);
    });

    test('helmet marks a response and a 404', async (t) => {
      const app = new web.Application({ middlewares: [web.fromNodeMiddleware(helmet())] });
      app.router.addGet('/', say('page'));
      const { get } = await open(t, app, major);
      for (const [path, status] of Object.entries({ '/': 200, '/missing': 404 })) {
        const response = await get(path);
        assert.deepEqual([response.status, response.headers.get('x-frame-options')], [status, 'SAMEORIGIN']);
        assert.match(response.headers.get('content-security-policy'), /default-src 'self'/);
      }
    });

    test('Vite transforms a module, passes the rest on, and opens its WebSocket', async (t) => {
      const root = scratchFolder(t);
      writeFileSync(join(root, 'main.ts'), 'export const answer: number = 42;');
      const sockets = createServer();
      const options = { middlewareMode: true, hmr: { server: sockets }, watch: null };
      const vite = await createVite({ root, configFile: false, logLevel: 'error', appType: 'custom', server: options });
      t.after(() => vite.close());
      const app = new web.Application({ middlewares: [web.fromNodeMiddleware(vite.middlewares)] });
      app.router.addPost('/api', async (request) => web.jsonResponse(await request.json()));
      app.router.addGet('/', web.fromNodeHandler(sockets));
      const { get, server, session } = await open(t, app, major);
      assert.match(await (await get('/main.ts')).text(), /export const answer = 42/);
      assert.deepEqual(await (await get('/api', postJson([1]))).json(), [1]);
      const socket = await session.wsConnect(server.makeUrl('/'), { protocols: ['vite-hmr'] });
      assert.deepEqual(await socket.receiveJson(), { type: 'connected' });
    });
  });
}

test('socket.io polls, upgrades, and says goodbye in a shutdown', async (t) => {
  const { records } = captureLogs(t);
  const target = createServer();
  const io = new SocketIoServer(target);
  io.on('connection', (socket) => socket.on('where', (reply) => reply(socket.handshake.address)));
  const app = new web.Application();
  app.router.addRoute('*', '/socket.io/', web.fromNodeHandler(target));
  app.onShutdown.add(() => io.close());
  const server = await serve(t, app, { shutdownTimeoutMs: 20_000 });
  const client = connectSocketIo(server.makeUrl('/').href, { reconnection: false });
  t.after(() => client.close());
  await new Promise((resolve) => client.io.engine.once('upgrade', resolve));
  assert.equal(client.io.engine.transport.name, 'websocket');
  assert.equal(await client.emitWithAck('where'), '127.0.0.1');
  await Promise.all([once(client, 'disconnect'), server.close()]);
  assert.deepEqual(records, []);
});
