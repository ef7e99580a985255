import assert from 'node:assert/strict';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { dialHttp2, overHttp1 } from '../support/carriers.ts';
import { tlsPath } from '../support/certificates.ts';
import { start } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { listen } from '../support/wire.ts';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const manifest = JSON.parse(readFileSync(pathOf('../../package.json')));
const MAIN = pathOf(`../../${manifest.bin.aiowire}`);

function aiowire(t, args, env) {
  return start(t, process.execPath, [MAIN, ...args], { cwd: pathOf('fixtures'), env: { ...process.env, ...env } });
}

async function outcome(t, args, env) {
  const child = aiowire(t, args, env);
  return [await child.exited, child.output];
}

async function serving(t, ...args) {
  const child = aiowire(t, ['serve', ...args, '--port', '0']);
  const [, origin, port] = await child.printed(/Listening on (\S+:(\d+))/);
  // Not kept alive: word that a worker has gone can be read before the end of its connection has been dealt with.
  const get = async () => (await overHttp1(t, port)('GET', '/', { headers: { connection: 'close' } })).text();
  return Object.assign(child, { origin, get });
}

describe('the aiowire command', { concurrency: 3 }, () => {
  test('--help and --version', async (t) => {
    assert.ok(readFileSync(MAIN, 'utf8').startsWith('#!/usr/bin/env node\n'));
    assert.deepEqual(await outcome(t, ['--version']), [0, `${manifest.version}\n`]);
    const [code, help] = await outcome(t, ['serve', '--help']);
    assert.equal(code, 0);
    const manual = readFileSync(pathOf('../../docs/cli.md'), 'utf8');
    for (const flag of help.match(/--[a-z2-]+/g)) assert.ok(manual.includes(`\`${flag}`), flag);
  });

  test('serves the default export, logs to standard output, and exits on SIGTERM', async (t) => {
    const child = await serving(t, 'app.js', '--access-logfile', '-', '--access-logformat', '%r %s');
    assert.equal(await child.get(), 'HTTP/1');
    await child.printed(/^GET \/ HTTP\/1.1 200\n/m);
    child.kill('SIGTERM');
    assert.equal(await child.exited, 0);
  });

  test('serves a factory on a port and a Unix socket', async (t) => {
    const path = join(scratchFolder(t), 'app.sock');
    const child = await serving(t, './app:createApp', '--path', path, '--host=127.0.0.1');
    assert.equal(await child.get(), 'made');
    assert.ok(child.output.includes(`, unix:${path}`));
  });

  test('openapi prints the document, or one line that names what it lacks', async (t) => {
    const [code, output] = await outcome(t, ['openapi', 'endpoints.js']);
    const { info, paths } = JSON.parse(output);
    assert.deepEqual([code, info.title, Object.keys(paths)], [0, '100%s', ['/v1/ping']]);
    const [failure, message] = await outcome(t, ['openapi', 'endpoints.js:undescribed']);
    assert.equal(failure, 1);
    assert.match(message, /^aiowire: A schema of GET \/ping gives no JSON Schema: .*\n$/);
  });

  test('serves HTTP/2 over TLS', async (t) => {
    const child = await serving(
      t,
      'app.js',
      '--http2',
      '--cert',
      tlsPath('server.pem'),
      '--key',
      tlsPath('server.key'),
    );
    assert.equal(await (await dialHttp2(t, child.origin).send('GET', '/')).text(), 'HTTP/2');
  });

  test('SIGHUP loads new code and reopens the access log', async (t) => {
    const [module, log] = ['app.mjs', 'access.log'].map((name) => join(scratchFolder(t), name));
    const deploy = (version) =>
      writeFileSync(
        module,
        `import * as web from ${JSON.stringify(new URL('../../dist/web.js', import.meta.url))};
         export default new web.Application({ middlewares: [() => new web.Response({ status: ${version} })] });
         process.on('exit', () => console.log('gone ${version}'));`,
      );
    deploy(201);
    const child = await serving(t, module, '--workers=1', '--access-logfile', log, '--access-logformat=%s');
    await child.get();
    deploy(202);
    renameSync(log, `${log}.1`);
    child.kill('SIGHUP');
    await child.printed(/gone 201/);
    await child.get();
    child.kill('SIGTERM');
    assert.equal(await child.exited, 0);
    assert.deepEqual([readFileSync(`${log}.1`, 'utf8'), readFileSync(log, 'utf8')], ['201\n', '202\n']);
    assert.equal(child.output.match(/gone/g).length, 2);
  });

  test('routes lists every route with its full name', async (t) => {
    const table = [
      'METHOD  PATH               NAME        HANDLER',
      'GET     /                  home        -',
      'HEAD    /                  home        -',
      'POST    /admin/users/{id}  admin:user  saveUser',
    ];
    assert.deepEqual(await outcome(t, ['routes', 'app.js']), [0, `${table.join('\n')}\n`]);
    assert.match((await outcome(t, ['routes', 'common.cjs:app']))[1], /PUT +\/common/);
  });

  test('loads TypeScript where Node can, and otherwise gives advice that works', async (t) => {
    const [code, output] = await outcome(t, ['routes', 'typed.ts:app']);
    assert.equal(code, process.features.typescript ? 0 : 1);
    assert.match(output, code === 0 ? /PUT +\/typed/ : /^aiowire: .*NODE_OPTIONS=--import=tsx\n$/);
    assert.match((await outcome(t, ['routes', 'typed.ts:app'], { NODE_OPTIONS: '--import=tsx' }))[1], /PUT +\/typed/);
  });

  const key = tlsPath('server.key');
  for (const [args, code, message] of [
    [[], 2, /Give a command/],
    [['serv'], 2, /did you mean serve\?/],
    [['serve'], 2, /needs a module/],
    [['serve', 'a', 'b'], 2, /takes one module/],
    [['serve', 'app.js', '--wrokers', '2'], 2, /did you mean --workers\?/],
    [['serve', 'app.js', '--port', '--http2'], 2, /--port needs a value/],
    [['serve', 'app.js', '--port', '70000'], 2, /from 0 to 65535, not 70000/],
    [['serve', 'app.js', '--http2=no'], 2, /takes no value/],
    [['serve', 'app.js', '--access-logformat', '%q'], 2, /%q in --access-logformat/],
    [['serve', 'app.js', '--key', key], 2, /given together/],
    [['serve', 'app.js', '--cert', 'none.pem', '--key', key], 1, /Cannot read --cert.*none\.pem/],
    [['serve', 'app.js', '--port=0', '--cert', key, '--key', key], 1, /certificate or key cannot be used/],
    [['serve', 'app.js', '--port=0', '--cert', key, '--key', key, '--workers=2'], 1, /or key cannot be used/],
    [['serve', 'app.js', '--access-logfile', 'none/log'], 1, /Cannot open --access-logfile/],
    [['serve', 'none.js'], 1, /Cannot find the module none\.js/],
    [['serve', 'none.js', '--port=0', '--workers=2'], 1, /Cannot find the module none\.js/],
    [['routes', 'app.js:ap'], 1, /no export named ap; it exports broken, createApp/],
    [['routes', 'app.js:settings'], 1, /is Object, not an Application/],
  ]) {
    test(`one line for ${message.source}${args.includes('--workers=2') ? ', with workers' : ''}`, async (t) => {
      const [exitCode, output] = await outcome(t, args);
      assert.match(output, /^aiowire: .*\n$/);
      assert.match(output, message);
      assert.equal(exitCode, code);
    });
  }

  test('one line for a port in use', async (t) => {
    const port = await listen(t, createServer());
    const line = `aiowire: Cannot listen on http://127.0.0.1:${port}: the address is already in use (EADDRINUSE)\n`;
    assert.deepEqual(await outcome(t, ['serve', 'app.js', `--port=${port}`]), [1, line]);
  });

  test("the application's own fault keeps its traceback, once", async (t) => {
    for (const workers of ['0', '2']) {
      const [code, output] = await outcome(t, ['serve', 'app.js:broken', '--port=0', '--workers', workers]);
      assert.equal(code, 1);
      assert.match(output, /^aiowire: RangeError: a fault of the application\n +at broken .*app\.js/);
      assert.equal(output.match(/RangeError/g).length, 1);
    }
  });
});
