// The command among what surrounds it on a real machine: wrappers, log readers, disks, deploys and addresses.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { overHttp1 } from '../support/carriers.ts';
import { start } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { dial } from '../support/wire.ts';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const MAIN = pathOf('../../dist/cli/main.js');
const APP = pathOf('fixtures/talkative.js');
const WEB = JSON.stringify(new URL('../../dist/web.js', import.meta.url));

const UNSHARE = ['--map-root-user', '--net'];
const IN_NAMESPACE = { skip: spawnSync('unshare', [...UNSHARE, 'true']).status !== 0 && 'needs a network namespace' };

async function serving(t, [program, ...args], options) {
  const child = start(t, program, args, options);
  const port = Number((await child.printed(/Listening on \S+:(\d+)/))[1]);
  const get = (path) => overHttp1(t, port)('GET', path, { headers: { connection: 'close' } });
  return Object.assign(child, { port, get });
}

for (const workers of [0, 2]) {
  const serve = (...flags) => [process.execPath, MAIN, 'serve', APP, '--port=0', `--workers=${workers}`, ...flags];

  describe(`with ${workers} workers`, { concurrency: 2 }, () => {
    for (const signal of ['SIGINT', 'SIGTERM']) {
      test(`a ${signal} to the group, passed on again by a wrapper, cuts no request`, async (t) => {
        const child = await serving(t, serve(), { detached: true });
        const wire = (await dial(t, child.port)).send('POST /held HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\no');
        await child.printed(/holding/);
        process.kill(-child.pid, signal);
        await child.printed(/stopping/);
        child.kill(signal);
        await child.printed(/stopped stalling/);
        assert.equal((await wire.send('k').message()).body, 'ok');
        assert.equal(await child.exited, 0);
        assert.doesNotMatch(child.output, /WARN|ERROR/);
      });
    }

    test('it outlives the readers of its output', async (t) => {
      const child = await serving(t, serve('--access-logfile=-'));
      child.stdout.destroy();
      child.stderr.destroy();
      for (let count = 0; count < 8; count++) assert.equal((await child.get('/fail')).status, 500);
      child.kill('SIGTERM');
      assert.equal(await child.exited, 0);
    });

    test('a full disk loses log lines and no request, and each process says so once', async (t) => {
      const child = await serving(t, serve('--access-logfile=/dev/full'));
      for (let count = 0; count < 8; count++) assert.equal((await child.get('/')).status, 200);
      child.kill('SIGTERM');
      assert.equal(await child.exited, 0);
      assert.ok(child.output.match(/being lost: ENOSPC/g).length <= Math.max(workers, 1));
    });

    test('it outlives a full disk under stderr', async (t) => {
      const child = await serving(t, ['sh', '-c', 'exec "$@" 2>/dev/full', 'sh', ...serve()]);
      for (let count = 0; count < 8; count++) assert.equal((await child.get('/fail')).status, 500);
    });

    test('it starts in a folder that has been deleted', async (t) => {
      const inDeleted = (command) => [['-c', 'rmdir "$PWD" && exec "$@"', 'sh', ...command], { cwd: scratchFolder(t) }];
      const [args, options] = inDeleted(serve());
      assert.equal((await (await serving(t, ['sh', ...args], options)).get('/')).status, 200);
      const relative = start(t, 'sh', ...inDeleted(serve().with(3, 'app.js')));
      assert.equal(await relative.exited, 1);
      assert.match(relative.output, /^aiowire: .*the working directory has been deleted\n$/);
    });

    test('it listens on both wildcard addresses, in either order', IN_NAMESPACE, async (t) => {
      for (const hosts of [
        ['--host=0.0.0.0', '--host=::'],
        ['--host=::', '--host=0.0.0.0'],
      ]) {
        // In a network namespace of its own, where nothing can reach it.
        const child = await serving(t, ['unshare', ...UNSHARE, ...serve(...hosts, '--port=8123')]);
        assert.match(child.output, /Listening on http:\/\/0\.0\.0\.0:8123, http:\/\/\[::\]:8123\n/);
      }
    });

    test('a socket path that is too long is refused', async (t) => {
      const child = start(t, process.execPath, serve('--path', join(scratchFolder(t), 'x'.repeat(120))).slice(1));
      assert.equal(await child.exited, 1);
      assert.match(child.output, /^aiowire: Cannot listen on .*the system allows a socket 108$/m);
    });
  });
}

describe('a roll finds the new release', { concurrency: 2 }, () => {
  const deploys = {
    'a switched link': (release, current) => {
      symlinkSync(release, `${current}.next`);
      renameSync(`${current}.next`, current);
    },
    'a replaced folder': (release, current) => {
      rmSync(current, { recursive: true, force: true });
      renameSync(release, current);
    },
  };
  const commands = { 'the command': [MAIN, 'serve', 'app.mjs', '--port=0', '--workers=1'], runApp: ['main.mjs'] };
  for (const [how, putInPlace] of Object.entries(deploys)) {
    for (const [what, args] of Object.entries(commands)) {
      test(`behind ${how}, under ${what}`, async (t) => {
        const root = scratchFolder(t);
        const cwd = join(root, 'current');
        const deploy = (name) => {
          const files = {
            'app.mjs': `import * as web from ${WEB};
              export default new web.Application({ middlewares: [() => new web.Response({ text: '${name}' })] });`,
            'main.mjs': `import * as web from ${WEB};
              import app from './app.mjs';
              await web.runApp(app, { port: 0, workers: 1 });`,
          };
          mkdirSync(join(root, name));
          for (const [file, text] of Object.entries(files)) writeFileSync(join(root, name, file), text);
          putInPlace(join(root, name), cwd);
        };
        deploy('one');
        const env = { ...process.env, PWD: cwd, AIOWIRE_LOG: 'info' };
        const child = await serving(t, [process.execPath, ...args], { cwd, env });
        assert.equal(await (await child.get('/')).text(), 'one');
        deploy('two');
        child.kill('SIGHUP');
        await child.printed(/Every worker has been replaced|the roll ends here/);
        assert.equal(await (await child.get('/')).text(), 'two');
      });
    }
  }

  test('or needs none, when the working directory has gone for good', async (t) => {
    const cwd = scratchFolder(t);
    const env = { ...process.env, AIOWIRE_LOG: 'info' };
    const child = await serving(t, [process.execPath, MAIN, 'serve', APP, '--port=0', '--workers=1'], { cwd, env });
    rmSync(cwd, { recursive: true });
    child.kill('SIGHUP');
    assert.ok((await child.printed(/(Every worker has been replaced)|the roll ends here/))[1], child.output);
  });
});
