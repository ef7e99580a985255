// Installs the package outside the checkout, from `npm pack` and from a git URL, and uses it as a consumer would.
// The git install takes the last commit, not the working tree.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const ENTRIES = {
  client: 'aiowire',
  ...Object.fromEntries(['web', 'testing', 'redis', 'api', 'otel'].map((name) => [name, `aiowire/${name}`])),
};
const COMPANIONS = ['@types/node', '@opentelemetry/api', '@opentelemetry/instrumentation'];
const PROGRAM = `(async () => {
  const app = new web.Application();
  app.router.addGet('/users/{id}', ({ matchInfo, cookies }) => web.jsonResponse([matchInfo.id, cookies.get('a')]));
  app.router.addGet('/file', () => new web.FileResponse('package.json'));
  app.router.addGet('/ws', async (request) => {
    const ws = new web.WebSocketResponse();
    await ws.prepare(request);
    await ws.sendStr('hello');
    return ws;
  });
  const ping = api.endpoint('GET', '/ping', { responses: { 204: null } });
  app.addRoutes([web.implement(ping, () => ({ status: 204 }))]);
  const server = await testing.TestServer.start(app);
  const session = new client.ClientSession({ baseUrl: server.makeUrl('/'), cookies: { a: 'b' } });
  const user = await (await session.get('/users/42')).json();
  const { contentType } = await session.get('/file');
  const greeting = await (await session.wsConnect('/ws')).receiveStr();
  const { status } = await api.createClient({ ping }, { session }).ping();
  console.log(...user, contentType, greeting, status, typeof redis.redisBackend, typeof otel.AiowireInstrumentation);
  await session.close();
  await server.close();
})();`;
const LOADERS = {
  'use.mjs': ([name, entry]) => `import * as ${name} from '${entry}';`,
  'use.cjs': ([name, entry]) => `const ${name} = require('${entry}');`,
};

const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

function check(project, source, typescript) {
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  const tools = [`typescript@${typescript}`, ...COMPANIONS.map((name) => `${name}@${manifest.devDependencies[name]}`)];
  run(project, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', '--loglevel=error', source, ...tools);
  for (const [file, load] of Object.entries(LOADERS)) {
    writeFileSync(join(project, file), [...Object.entries(ENTRIES).map(load), PROGRAM].join('\n'));
    assert.equal(run(project, process.execPath, file), '42 b application/json hello 204 function function\n');
  }
  assert.match(run(project, join(project, 'node_modules/.bin/aiowire'), '--version'), new RegExp(manifest.version));
  for (const file of ['consumer.ts', 'tsconfig.json']) cpSync(join('test/types', file), join(project, file));
  execFileSync(join(project, 'node_modules/.bin/tsc'), { cwd: project, stdio: 'inherit' });
  console.log(`import, require, the command and the types (TypeScript ${typescript}) work from ${source}`);
}

const folder = mkdtempSync(join(tmpdir(), 'aiowire-install-'));
try {
  run('.', 'npm', 'pack', '--loglevel=error', '--pack-destination', folder);
  const tarball = join(folder, `${manifest.name}-${manifest.version}.tgz`);
  execFileSync('npx', ['publint', '--strict', tarball], { stdio: 'inherit' });
  check(join(folder, 'packed'), tarball, '5.4');
  const commit = run('.', 'git', 'rev-parse', 'HEAD').trim();
  check(join(folder, 'cloned'), `git+${pathToFileURL('.').href}#${commit}`, manifest.devDependencies.typescript);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
