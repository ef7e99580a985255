import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { after, describe, test } from 'node:test';
import * as esbuild from 'esbuild';
import * as rolldown from 'rolldown';
import { scratchFolder } from '../support/scratch.ts';
import { binary, createProjects, ENTRY_POINTS, env, manifest, run, tool } from './project.ts';

const folder = mkdtempSync(join(tmpdir(), 'aiowire-toolchains-'));
after(() => rmSync(folder, { recursive: true }));
const { plain, traced } = await createProjects(folder);

const NODE = process.execPath;
const LTS = join(await run('.', 'sh', 'scripts/node-lts.sh'), 'node');
const NODES = { 'this Node': [NODE], 'the newest LTS': [LTS] };
const OTHER_RUNTIMES = {
  Bun: [binary('@oven', 'bin/bun'), '--no-install'],
  Deno: [binary('@deno', 'deno'), 'run', '--allow-all', '--sloppy-imports'],
};
const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

const withEsbuild = (options) => (input, outfile) =>
  esbuild.build({ entryPoints: [input], outfile, bundle: true, platform: 'node', ...options });
const withRolldown = (options) => (input, file) =>
  rolldown.build({ input, platform: 'node', logLevel: 'silent', output: { file, codeSplitting: false, ...options } });
const BUNDLERS = {
  'esbuild.mjs': withEsbuild({ format: 'esm', banner: { js: BANNER } }),
  'esbuild.min.cjs': withEsbuild({ format: 'cjs', minify: true }),
  'rolldown.mjs': withRolldown({ format: 'esm' }),
  'rolldown.min.cjs': withRolldown({ format: 'cjs', minify: true }),
};

/** Bundles `input` into a folder that has no node_modules in it or above it. */
async function bundle(t, name, input) {
  const alone = scratchFolder(t);
  await BUNDLERS[name](input, join(alone, name));
  return alone;
}

function tsc(project, flags, ...files) {
  const common = '--strict --target es2022 --lib es2022 --types node --skipLibCheck';
  return run(project, NODE, tool('typescript/bin/tsc'), ...`${common} ${flags}`.split(' '), ...files);
}

/** Starts a server, asks until `count` processes have answered, and stops it. */
async function checkServing(t, cwd, [program, ...args], count) {
  const child = spawn(program, args, { cwd, env, stdio: ['ignore', 'pipe', 'inherit'] });
  t.after(() => child.kill('SIGKILL'));
  const { value: line } = await createInterface(child.stdout)[Symbol.asyncIterator]().next();
  const url = /http:\S+/.exec(line)?.[0];
  const answers = new Set();
  for (let asked = 0; asked < 100 && answers.size < count; asked++) {
    answers.add(await (await fetch(url, { headers: { Connection: 'close' } })).text());
  }
  assert.equal(answers.size, count);
  child.kill();
  assert.deepEqual(await once(child, 'exit'), [0, null]);
}

describe('bundled, and run without node_modules', { concurrency: 2 }, () => {
  for (const name of Object.keys(BUNDLERS)) {
    test(`${name}: the smoke program`, async (t) => {
      assert.equal(await run(await bundle(t, name, join(plain, 'main.ts')), NODE, name), 'passed');
    });

    test(`${name}: workers`, async (t) => {
      await checkServing(t, await bundle(t, name, join(plain, 'workers.mjs')), [NODE, name], 2);
    });
  }
});

describe('TypeScript 5 and the test runners', { concurrency: 2 }, () => {
  test('module commonjs, which resolves as node10', async (t) => {
    await tsc(plain, '--module commonjs --outDir commonjs', 'main.ts');
    assert.equal(await run(plain, NODE, 'commonjs/main.js'), 'passed');
    for (const [name, [node]] of Object.entries(NODES)) {
      await t.test(`Jest without configuration, on ${name}`, () => run(plain, node, tool('jest/bin/jest.js'), 'jest'));
    }
  });

  for (const module of ['node16', 'nodenext']) {
    test(`module ${module}, from CommonJS and ES modules at once`, async () => {
      await tsc(plain, `--module ${module} --outDir ${module}`, 'main.ts', 'mixed.mts');
      for (const file of ['main.js', 'mixed.mjs']) assert.equal(await run(plain, NODE, `${module}/${file}`), 'passed');
    });
  }

  test('resolution bundler', () => tsc(plain, '--module esnext --moduleResolution bundler --noEmit', 'main.ts'));

  test('every entry point has sound types for CommonJS', async () => {
    writeFileSync(
      join(traced, 'all.ts'),
      ENTRY_POINTS.map((entry, n) => `export * as e${n} from '${entry}';`).join(''),
    );
    await tsc(traced, '--module commonjs --noEmit', 'all.ts');
    await tsc(traced, '--module node16 --noEmit --skipLibCheck false --skipDefaultLibCheck', 'all.ts');
  });

  test('Vitest', () => run(plain, NODE, tool('vitest/vitest.mjs'), 'run', 'vitest'));
});

describe('a program that imports and requires gets one copy of every export', () => {
  const program = join(traced, 'both.mjs');
  writeFileSync(
    join(traced, 'required.cjs'),
    `module.exports = [${ENTRY_POINTS.map((name) => `require('${name}')`)}];`,
  );
  writeFileSync(
    program,
    `${ENTRY_POINTS.map((entry, n) => `import * as e${n} from '${entry}';`).join('\n')}
    import required from './required.cjs';
    const imported = [${ENTRY_POINTS.map((_, n) => `e${n}`)}];
    const twice = imported.flatMap((entry, n) => Object.keys(entry).filter((key) => entry[key] !== required[n][key]));
    console.log(JSON.stringify(twice));`,
  );
  for (const [name, command] of Object.entries({ ...NODES, ...OTHER_RUNTIMES })) {
    test(name, async () => assert.equal(await run(traced, ...command, program), '[]'));
  }
  for (const name of Object.keys(BUNDLERS)) {
    test(name, async (t) => assert.equal(await run(await bundle(t, name, program), NODE, name), '[]'));
  }
});

for (const [name, command] of Object.entries(OTHER_RUNTIMES)) {
  describe(name, { concurrency: 2 }, () => {
    test('the smoke program', async () => assert.equal(await run(plain, ...command, 'main.ts'), 'passed'));

    test('TLS and HTTP/2', async () => {
      const refusal = name === 'Deno' ? 'ClientConnectorSSLError' : 'ClientConnectorCertificateError';
      assert.equal(await run(plain, ...command, 'secure.mjs'), `HTTP/1 500000\nHTTP/2 500000\n${refusal}`);
    });

    test('the command, with workers', async (t) => {
      const serve = 'node_modules/aiowire/dist/cli/main.js serve app.mjs --port 0 --workers 2'.split(' ');
      await checkServing(t, plain, [...command, ...serve], 2);
    });
  });
}

test('nock answers what it mocks, without dialling the host, and lets the rest through', async () => {
  assert.equal(await run(plain, LTS, 'nock.mjs'), 'http: mocked real\nhttps: mocked real\ndialled: 0');
});

test('no dependency is loaded at start-up', async () => {
  const loads = ENTRY_POINTS.filter((name) => name !== 'aiowire/otel').map((name) => `require('${name}');`);
  const files = await run(plain, NODE, '--print', `${loads.join('')} Object.keys(require.cache).join('\\n')`);
  const packages = new Set(files.match(/(?<=node_modules\/)[^/]+/g));
  assert.deepEqual([...packages], ['aiowire']);
});

test('a bundler finds every dependency', async () => {
  const { metafile } = await withEsbuild({ metafile: true })(join(plain, 'main.ts'), join(folder, 'all.cjs'));
  const files = Object.keys(metafile.inputs).join();
  const missing = Object.keys(manifest.dependencies).filter((name) => !files.includes(`node_modules/${name}/`));
  assert.deepEqual(missing, []);
});

test('aiowire/api bundles for a browser, and leaves out what is not used', async () => {
  const sizeOf = async (name) => {
    const stdin = { contents: `export { ${name} } from 'aiowire/api';`, resolveDir: plain };
    // For a browser, esbuild fails at any import of Node's.
    const { outputFiles } = await esbuild.build({ stdin, bundle: true, minify: true, format: 'esm', write: false });
    return outputFiles[0].contents.length;
  };
  const [client, error] = [await sizeOf('createClient'), await sizeOf('ApiError')];
  assert.ok(client < 10_000 && error < 1000, `${client} and ${error} bytes`);
});
