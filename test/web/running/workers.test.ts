import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { connect as connectTls } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { ClientSession, TCPConnector } from 'aiowire';
import * as web from 'aiowire/web';
import { dialHttp2 } from '../../support/carriers.ts';
import { ca, serverTls } from '../../support/certificates.ts';
import { run, start, startNode } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { dial, listen, Wire } from '../../support/wire.ts';

const SCRIPT = fileURLToPath(new URL('fixtures/served.js', import.meta.url));
const PEM = { cert: String(serverTls.cert), key: String(serverTls.key) };

function launch(t, options, fault) {
  const faultFile = join(scratchFolder(t), 'fault');
  const setFault = (kind) => (kind ? writeFileSync(faultFile, kind) : rmSync(faultFile, { force: true }));
  setFault(fault);
  // Detached, so that it leads a process group of its own.
  const spawning = { env: { ...process.env, FAULT_FILE: faultFile }, detached: true };
  const child = startNode(t, SCRIPT, [JSON.stringify({ port: 0, workers: 2, ...options })], spawning);
  const pids = (verb) => [...child.output.matchAll(new RegExp(`^${verb} (\\d+)`, 'gm'))].map(([, pid]) => +pid).sort();
  return Object.assign(child, { pids, setFault });
}

async function running(t, options) {
  const child = launch(t, options);
  const [, port] = await child.printed(/Listening on (?:\S+:(\d+)|unix:.*)\n/);
  return Object.assign(child, { port: Number(port) });
}

async function askPid(options) {
  const [response] = await once(
    request({ host: '127.0.0.1', method: 'POST', agent: false, ...options }).end('x'),
    'response',
  );
  return Number(await text(response));
}

async function hold(t, child) {
  const wire = (await dial(t, child.port)).send('POST /held HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\no');
  await child.printed(/holding/);
  return wire;
}

describe('workers', { concurrency: 3 }, () => {
  test('share one free port, and the supervisor builds no application', async (t) => {
    const child = await running(t);
    const served = new Set();
    while (served.size < 2) served.add(await askPid({ port: child.port }));
    child.kill('SIGTERM');
    assert.equal(await child.exited, 0);
    assert.deepEqual(child.pids('built'), [...served].sort());
    assert.deepEqual(child.pids('cleaned'), child.pids('built'));
    assert.equal(child.output.match(/Listening/g).length, 1);
  });

  test('a SIGINT to the whole group drains them, and counts once', async (t) => {
    const child = await running(t);
    const wire = await hold(t, child);
    process.kill(-child.pid, 'SIGINT');
    await child.printed(/stopping[\s\S]*stopping[\s\S]*/);
    await child.printed(/cleaned/);
    await assert.rejects(askPid({ port: child.port }), { code: 'ECONNREFUSED' });
    assert.equal((await wire.send('k').message()).body, 'ok');
    assert.equal(await child.exited, 0);
    assert.deepEqual([child.pids('built').length, child.pids('cleaned').length], [2, 2]);
    assert.doesNotMatch(child.output, /WARN|ERROR/);
  });

  test('a second signal skips the wait, and cleanup still runs', async (t) => {
    const child = await running(t, { workers: 1 });
    const wire = await hold(t, child);
    child.kill('SIGTERM');
    await child.printed(/stopping/);
    // One that comes too soon is taken for an echo of the first.
    const repeating = setInterval(() => child.kill('SIGTERM'), 100);
    await child.printed(/stopped waiting/).finally(() => clearInterval(repeating));
    assert.deepEqual([await child.exited, await wire.rest(), child.pids('cleaned').length], [0, '', 1]);
  });

  test('a roll fails no request, on new connections or kept ones', async (t) => {
    const child = await running(t);
    const old = child.pids('built');
    const agent = new Agent({ keepAlive: true });
    t.after(() => agent.destroy());
    const load = [false, agent, agent, agent].map(async (each) => {
      while (child.pids('cleaned').length < 2) await askPid({ port: child.port, agent: each });
    });
    child.kill('SIGHUP');
    await Promise.all(load);
    assert.deepEqual(child.pids('cleaned'), old);
    assert.ok(!old.includes(await askPid({ port: child.port })));
  });

  test('a roll to code that does not start keeps the old workers', async (t) => {
    const child = await running(t, { workers: 1 });
    const [old] = child.pids('built');
    child.setFault('start');
    child.kill('SIGHUP');
    await child.printed(/no database; the roll ends here/);
    assert.equal(await askPid({ port: child.port }), old);
    child.setFault();
    child.kill('SIGHUP');
    await child.printed(/Every worker has been replaced/);
    assert.notEqual(await askPid({ port: child.port }), old);
  });

  test('a Unix socket outlives its only worker, whose replacement backs off', async (t) => {
    const socketPath = join(scratchFolder(t), 'app.sock');
    const child = await running(t, { workers: 1, port: undefined, path: socketPath });
    const first = await askPid({ socketPath });
    child.setFault('start');
    process.kill(first, 'SIGKILL');
    await child.printed(/was killed by SIGKILL; starting another in 100 ms/);
    const waiting = askPid({ socketPath });
    await child.printed(/no database; trying again in 200 ms/);
    child.setFault();
    assert.notEqual(await waiting, first);
    child.kill('SIGTERM');
    assert.deepEqual([await child.exited, existsSync(socketPath)], [0, false]);
  });

  test('a connection on its way to a worker that dies goes to another', async (t) => {
    const child = await running(t);
    const held = (await dial(t, child.port)).send('GET /freeze HTTP/1.1\r\nHost: a\r\n\r\n');
    const [, frozen] = await child.printed(/frozen (\d+)/);
    const answers = [1, 2, 3].map(() => askPid({ port: child.port }));
    await Promise.all(answers.map((_, skipped) => Promise.race(answers.toSpliced(skipped, 1))));
    process.kill(Number(frozen), 'SIGKILL');
    assert.ok(!(await Promise.all(answers)).includes(Number(frozen)));
    assert.equal(await held.rest(), '');
  });

  test('a worker that runs out of descriptors loses no connection, and gets more afterwards', async (t) => {
    const command = ['-c', 'ulimit -n 200 && exec "$@"', 'sh', process.execPath, SCRIPT, '{"port":0,"workers":2}'];
    const child = start(t, 'sh', command);
    const port = Number((await child.printed(/Listening on \S+:(\d+)\n/))[1]);
    const wire = (await dial(t, port)).send('POST /exhaust HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\n');
    await child.printed(/exhausted/);
    const served = new Set(await Promise.all([1, 2, 3].map(() => askPid({ port }))));
    assert.equal(served.size, 1);
    await wire.send('x').message();
    while (served.size < 2) served.add(await askPid({ port }));
  });

  test('a worker that gets SIGTERM drains and is replaced', async (t) => {
    const child = await running(t, { workers: 1 });
    const wire = await hold(t, child);
    const [old] = child.pids('built');
    const signalledAt = performance.now();
    process.kill(old, 'SIGTERM');
    await child.printed(/was asked to stop/);
    assert.ok(performance.now() - signalledAt > 250, 'the supervisor first waits for a signal of its own');
    assert.notEqual(await askPid({ port: child.port }), old);
    assert.equal((await wire.send('k').message()).body, 'ok');
    await child.printed(/cleaned/);
  });

  test('none outlives a supervisor that is killed', async (t) => {
    const child = await running(t);
    const wire = await hold(t, child);
    child.kill('SIGKILL');
    // The workers share its output, which closes only when the last of them has gone.
    assert.deepEqual([await child.exited, await wire.rest()], ['SIGKILL', '']);
  });

  test('they serve HTTP/2 over TLS, and resume the sessions of one another', async (t) => {
    const child = await running(t, { http2: true, tls: PEM });
    const response = await dialHttp2(t, `https://127.0.0.1:${child.port}`).send('GET', '/');
    assert.ok(child.pids('built').includes(Number(await response.text())));
    let session;
    for (const served = new Set(); served.size < 2; ) {
      const socket = connectTls({ host: '127.0.0.1', port: child.port, ca, session });
      const expectsReuse = session !== undefined;
      socket.on('session', (ticket) => {
        session ??= ticket;
      });
      served.add((await new Wire(socket).send('GET / HTTP/1.1\r\nHost: a\r\n\r\n').message()).body);
      assert.equal(socket.isSessionReused(), expectsReuse);
      socket.destroy();
    }
  });

  test('a roll fails no HTTP/2 request', async (t) => {
    const child = await running(t, { http2: true, workers: 1, tls: PEM });
    await using session = new ClientSession({ http2: true, connector: new TCPConnector({ tls: { ca } }) });
    const served = new Set();
    const load = Array.from({ length: 8 }, async () => {
      while (child.pids('cleaned').length === 0 || served.size < 2) {
        served.add(await (await session.post(`https://127.0.0.1:${child.port}/`, { data: 'x' })).text());
        if (served.size === 1 && !child.killed) child.kill('SIGHUP');
      }
    });
    await Promise.all(load);
    assert.deepEqual([...served].map(Number).sort(), child.pids('built'));
  });

  test('a failed start-up rejects once, with its error', async (t) => {
    for (const [fault, expected] of [
      ['start', 'rejected WorkerError ERR_WORKER_START E_DATABASE: A worker failed to start: no database'],
      ['exit', 'rejected WorkerError ERR_WORKER_START undefined: A worker failed to start: it exited with code 3'],
    ]) {
      const child = launch(t, {}, fault);
      assert.equal(await child.exited, 1);
      assert.equal(child.output.replace(/built \d+\n/g, ''), `${expected}\n`);
    }
  });

  test('a failed cleanup rejects', async (t) => {
    const child = await running(t, { workers: 1 });
    child.setFault('cleanup');
    child.kill('SIGTERM');
    assert.equal(await child.exited, 1);
    assert.match(child.output, /ERR_WORKER_STOP.*cannot flush/);
  });

  test('the supervisor gives up when no worker is left and none will start', async (t) => {
    const child = await running(t, { workers: 1 });
    child.setFault('start');
    process.kill(child.pids('built')[0], 'SIGKILL');
    assert.equal(await child.exited, 1);
    assert.equal(child.pids('built').length, 6);
    assert.match(child.output, /rejected WorkerError ERR_WORKER_START/);
  });

  test('a port in use fails before any worker starts', async (t) => {
    const child = launch(t, { port: await listen(t, createServer()) });
    assert.equal(await child.exited, 1);
    assert.match(child.output, /^rejected ListenError EADDRINUSE [^\n]*\n$/);
  });

  test('what cannot work is refused', async (t) => {
    const app = new web.Application();
    await assert.rejects(web.runApp(app, { workers: 1.5 }), /whole number/);
    const sock = createServer();
    await listen(t, sock);
    await assert.rejects(web.runApp(app, { workers: 1, sock }), /must be \{ fd \}/);
    const script =
      "require('aiowire/web').runApp(() => {}, { workers: 1, port: 0 }).catch((e) => console.log(e.message))";
    assert.match(await run(process.execPath, ['-e', script]), /needs a main script/);
  });
});
