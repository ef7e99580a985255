// The program that every toolchain must run. It reaches each package that aiowire loads on first use.
import { deepStrictEqual, ok, rejects, strictEqual } from 'node:assert';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import * as client from 'aiowire';
import { ClientSession, FormData } from 'aiowire';
import * as api from 'aiowire/api';
import * as redis from 'aiowire/redis';
import * as testing from 'aiowire/testing';
import * as web from 'aiowire/web';

const LONG_TEXT = 'Grüße! '.repeat(1000);

export function createApp(folder: string): web.Application {
  const app = new web.Application({ middlewares: [web.compressionMiddleware()] });
  app.router.addGet('/long', () => new web.Response({ text: LONG_TEXT }));
  app.router.addGet('/visit', (request) => {
    const response = web.jsonResponse(request.cookies.get('seen') ?? 'never');
    response.setCookie('seen', 'once');
    return response;
  });
  app.router.addGet('/japanese', () => {
    const body = new Uint8Array([0x93, 0xfa, 0x96, 0x7b]);
    return new web.Response({ body, headers: { 'Content-Type': 'text/plain; charset=shift_jis' } });
  });
  app.router.addStatic('/files', folder);
  app.router.addPost('/upload', async (request) => {
    const file = (await request.post()).get('file');
    ok(file instanceof web.FileField);
    return web.jsonResponse(`${file.filename} ${file.contentType} ${await file.read()}`);
  });
  app.router.addGet('/echo', async (request) => {
    const ws = new web.WebSocketResponse({ compress: true });
    await ws.prepare(request);
    await ws.sendStr(await ws.receiveStr());
    return ws;
  });
  return app;
}

/** A SOCKS5 proxy that leads to one port, whatever it is asked for. */
function socksProxy(port: number): Server {
  return createServer(async (socket) => {
    await once(socket, 'data');
    socket.write(new Uint8Array([5, 0]));
    await once(socket, 'data');
    socket.write(new Uint8Array([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    pipeline(socket, connect(port, '127.0.0.1'), socket, () => {});
  }).listen(0, '127.0.0.1');
}

async function checkRequests(session: ClientSession, proxy: string): Promise<void> {
  const text = async (path: string, options?: client.RequestOptions) => (await session.get(path, options)).text();
  for (const coding of ['gzip', 'br']) {
    const response = await session.get('/long', { headers: { 'Accept-Encoding': coding } });
    deepStrictEqual([response.headers.get('Content-Encoding'), await response.text()], [coding, LONG_TEXT]);
  }
  deepStrictEqual([await text('/visit'), await text('/visit')], ['"never"', '"once"']);
  strictEqual(await text('/japanese'), '日本');

  const file = await session.get('/files/site.css');
  deepStrictEqual([file.contentType, await file.text()], ['text/css', 'p {}']);

  const data = new FormData().addField('file', Buffer.from('a,b'), { filename: 'table.csv' });
  strictEqual(await (await session.post('/upload', { data })).json(), 'table.csv text/csv a,b');

  // Nothing listens on port 1, so only the proxy can have brought this answer.
  strictEqual(await text('http://127.0.0.1:1/japanese', { proxy }), '日本');

  for (const compress of [false, true]) {
    const ws = await session.wsConnect('/echo', { compress });
    await ws.sendStr(LONG_TEXT);
    deepStrictEqual([ws.compress, await ws.receiveStr()], [compress, LONG_TEXT]);
    await ws.close();
  }
  await rejects(text('/missing', { raiseForStatus: true }), { name: 'ClientResponseError', status: 404 });
}

function checkNames(): void {
  for (const [name, value] of [client, web, testing, redis, api].flatMap((entry) => Object.entries(entry))) {
    if (typeof value === 'function' && /^class\b/.test(String(value))) strictEqual(value.name, name);
  }
  strictEqual(String(new web.HTTPNotFound()), 'HTTPNotFound: 404: Not Found');
  const classes = { OwnError: class extends web.HTTPNotFound {} };
  strictEqual(new classes.OwnError().name, 'OwnError');
}

export async function smoke(): Promise<string> {
  checkNames();
  const folder = mkdtempSync(join(tmpdir(), 'aiowire-smoke-'));
  writeFileSync(join(folder, 'site.css'), 'p {}');
  const server = await testing.TestServer.start(createApp(folder));
  const session = new ClientSession({
    baseUrl: server.makeUrl('/'),
    cookieJar: new client.CookieJar({ allowIpHosts: true }),
  });
  const proxy = socksProxy(server.port);
  try {
    await once(proxy, 'listening');
    await checkRequests(session, `socks5://127.0.0.1:${(proxy.address() as AddressInfo).port}`);
    return 'passed';
  } finally {
    await session.close();
    await server.close();
    proxy.close();
    rmSync(folder, { recursive: true });
  }
}
