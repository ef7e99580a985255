// A user's project, outside the checkout, with the packed package installed in it and the tools to run on it.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const tool = (path) => here(`node_modules/${path}`);
export const manifest = JSON.parse(readFileSync(here('../../package.json'), 'utf8'));
export const ENTRY_POINTS = Object.keys(manifest.exports)
  .filter((subpath) => subpath !== './package.json')
  .map((subpath) => `aiowire${subpath.slice(1)}`);

/** Keeps the tools off the network, and from taking themselves for a part of this test run. */
export const env = { ...process.env, NODE_TEST_CONTEXT: undefined, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };

/** The output of a command that must succeed. */
export function run(cwd, program, ...args): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env, timeout: 100_000 }, (error, stdout) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve(stdout.trim());
    });
  });
}

/** A binary from this platform's package, which the `bun` and `deno` packages would need an install script to link. */
export function binary(scope, path) {
  const found = readdirSync(tool(scope))
    .map((name) => tool(`${scope}/${name}/${path}`))
    .find(existsSync);
  assert.ok(found, `No package of ${scope} has ${path}`);
  return found;
}

function link(project, name, target) {
  const path = join(project, 'node_modules', name);
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

/** Makes two projects in `folder`: one with none of the optional peers, and one with those of `aiowire/otel`. */
export async function createProjects(folder) {
  const [plain, traced] = [join(folder, 'plain'), join(folder, 'traced')];
  cpSync(here('project'), plain, { recursive: true });
  cpSync(here('../support/tls'), join(plain, 'tls'), { recursive: true });
  writeFileSync(join(plain, 'package.json'), '{}');
  await run(here('../..'), 'npm', 'pack', '--ignore-scripts', '--pack-destination', folder);
  const tarball = join(folder, `${manifest.name}-${manifest.version}.tgz`);
  await run(plain, 'npm', 'install', '--ignore-scripts', '--no-audit', '--no-fund', '--prefer-offline', tarball);
  for (const name of ['@types/node', 'nock', 'vitest']) link(plain, name, tool(name));
  cpSync(plain, traced, { recursive: true });
  link(traced, '@opentelemetry', here('../../node_modules/@opentelemetry'));
  return { plain, traced };
}
