// Runs examples/deploy as it is written: the unit's command behind the nginx configuration, with only paths changed.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { ClientSession, TCPConnector } from 'aiowire';
import { ca, tlsPath } from '../support/certificates.ts';
import { freePort, run, start } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startNginx } from './support/nginx.ts';

const pathOf = (relative) => fileURLToPath(new URL(`../../${relative}`, import.meta.url));

function withPaths(file, replacements) {
  let text = readFileSync(pathOf(`examples/deploy/${file}`), 'utf8');
  for (const [written, actual] of Object.entries(replacements)) {
    assert.ok(text.includes(written), `${file} has no ${written}`);
    text = text.replaceAll(written, actual);
  }
  return text;
}

async function deploy(t) {
  const socket = { '/run/app/app.sock': join(scratchFolder(t), 'app.sock') };
  const unit = withPaths('app.service', { ...socket, 'node_modules/aiowire/': pathOf('') });
  const args = /^ExecStart=\S+ (.*)/m.exec(unit)[1].split(' ');
  const env = { ...process.env, AIOWIRE_LOG: 'info' };
  const app = start(t, process.execPath, args, { cwd: pathOf('examples/deploy'), env });
  await app.printed(/Listening on/);
  const port = await freePort();
  const configuration = withPaths('nginx.conf', {
    ...socket,
    'listen 443 ssl http2': `listen 127.0.0.1:${port} ssl http2`,
    '/etc/ssl/app/fullchain.pem': tlsPath('server.pem'),
    '/etc/ssl/app/privkey.pem': tlsPath('server.key'),
  });
  const nginx = await startNginx(t, port, configuration);
  const origin = `https://127.0.0.1:${port}`;
  const session = new ClientSession({ baseUrl: origin, http2: true, connector: new TCPConnector({ tls: { ca } }) });
  t.after(() => session.close());
  return { app, nginx, origin, session };
}

/** POSTs, which nginx never sends twice, from several loops until `isEnough(workers)`. */
function load(session, isEnough) {
  const outcome = { workers: new Set(), failures: [] };
  const loops = Array.from({ length: 8 }, async () => {
    for (const deadline = Date.now() + 30_000; !isEnough(outcome.workers); ) {
      assert.ok(Date.now() < deadline, 'The load did not end');
      const response = await session.post('/echo', { data: 'x' });
      if (response.ok) outcome.workers.add((await response.json()).worker);
      else outcome.failures.push(await response.text());
    }
  });
  return Promise.all(loops).then(() => outcome);
}

test('forwarded headers, WebSockets and events pass through nginx, and SIGTERM ends them well', async (t) => {
  const { app, origin, session } = await deploy(t);
  const headers = { 'X-Forwarded-For': '192.0.2.1', Forwarded: 'for=192.0.2.2', 'X-Forwarded-Host': 'other.test' };
  const response = await session.get('/?a=1', { headers });
  const { url, remote } = await response.json();
  assert.deepEqual([response.version.major, url, remote], [2, `${origin}/?a=1`, '127.0.0.1']);
  await app.printed(/^127\.0\.0\.1 .*"GET \/\?a=1 HTTP\/1.1" 200/m);

  const socket = await session.wsConnect('/socket', { headers: { Origin: origin } });
  await socket.sendStr('hi');
  assert.equal((await socket.receiveJson()).text, 'hi');
  const events = (await session.get('/clock')).events()[Symbol.asyncIterator]();
  assert.match((await events.next()).value.data, /^\d{4}-/);

  app.kill('SIGTERM');
  await socket.receive();
  while (!(await events.next()).done);
  assert.deepEqual([socket.closeCode, await app.exited], [1001, 0]);
});

test('under load, a roll fails no request', async (t) => {
  const { app, nginx, origin, session } = await deploy(t);
  const { workers: old } = await load(session, (workers) => workers.size === 2);
  const isAlive = (pid) => {
    try {
      return process.kill(pid, 0);
    } catch {
      return false;
    }
  };
  const posting = load(session, () => ![...old].some(isAlive));
  const getting = run('wrk', ['-t1', '-c8', '-d3s', '--timeout', '10s', origin]);
  app.kill('SIGHUP');
  const [{ workers, failures }, report] = await Promise.all([posting, getting]);
  assert.deepEqual(failures, []);
  assert.ok([...workers].some((pid) => !old.has(pid)));
  assert.match(report, /[1-9]\d* requests in/);
  assert.doesNotMatch(report, /Non-2xx|Socket errors/);
  assert.doesNotMatch(nginx.output, /\[(error|crit)\]/);
});

test('under load, killing a worker fails only what it held', async (t) => {
  const { app, session } = await deploy(t);
  const sockets = new Map();
  while (sockets.size < 2) {
    const socket = await session.wsConnect('/socket');
    await socket.sendStr('who');
    sockets.set((await socket.receiveJson()).worker, socket);
  }
  const [victim, survivor] = sockets.keys();
  let isKilled = false;
  const { failures } = await load(session, (workers) => {
    if (!isKilled && workers.has(victim)) isKilled = process.kill(victim, 'SIGKILL');
    return /was killed by SIGKILL/.test(app.output);
  });
  // It can have held at most one request of each loop.
  assert.ok(failures.length <= 8, `${failures.length} requests failed`);
  await sockets.get(victim).receive();
  assert.equal(sockets.get(victim).closeCode, 1006);
  await sockets.get(survivor).sendStr('still here');
  assert.equal((await sockets.get(survivor).receiveJson()).text, 'still here');

  // Idle upstream connections would be reused for ever, so a new one is forced to find the replacement.
  const known = [victim, survivor];
  for (let worker = survivor; known.includes(worker); ) {
    const socket = await session.wsConnect('/socket');
    await socket.sendStr('who');
    ({ worker } = await socket.receiveJson());
    await socket.close();
  }
  assert.deepEqual((await load(session, (workers) => workers.size > 0)).failures, []);
});

test('the manual shows these very files', () => {
  const manual = readFileSync(pathOf('docs/deployment.md'), 'utf8');
  for (const file of ['nginx.conf', 'app.service']) assert.ok(manual.includes(withPaths(file, {})), file);
});
