// Runs the *.test.ts files under the given paths; by default all that need only Node. Node 20 has no test globs.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

function testFiles(path) {
  if (statSync(path).isFile()) return [path];
  return readdirSync(path, { recursive: true })
    .filter((name) => name.endsWith('.test.ts') && !name.includes('node_modules'))
    .map((name) => join(path, name))
    .sort();
}

const flags = process.argv.slice(2).filter((argument) => argument.startsWith('-'));
const paths = process.argv.slice(2).filter((argument) => !argument.startsWith('-'));
const files = paths.length
  ? paths.flatMap(testFiles)
  : testFiles('test').filter((file) => !/^test.(interop|peers|toolchains)/.test(file));

const options = ['--import=tsx', '--test', '--test-reporter=spec', '--test-timeout=120000', '--test-concurrency=3'];
process.exit(spawnSync(process.execPath, [...options, ...flags, ...files], { stdio: 'inherit' }).status ?? 1);
