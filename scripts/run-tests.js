// Runs the *.test.ts files under the given paths; by default all that need only Node. Node 20 has no test globs.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

// Never enters node_modules: the one in test/peers links back to this checkout, so a search there would not end.
function testFiles(path) {
  if (statSync(path).isFile()) return [path];
  return readdirSync(path, { withFileTypes: true })
    .filter((entry) => (entry.isDirectory() ? entry.name !== 'node_modules' : entry.name.endsWith('.test.ts')))
    .flatMap((entry) => testFiles(join(path, entry.name)))
    .sort();
}

const flags = process.argv.slice(2).filter((argument) => argument.startsWith('-'));
const paths = process.argv.slice(2).filter((argument) => !argument.startsWith('-'));
const files = paths.length
  ? paths.flatMap(testFiles)
  : testFiles('test').filter((file) => !/^test.(interop|peers|toolchains)/.test(file));

const options = ['--import=tsx', '--test', '--test-reporter=spec', '--test-timeout=120000', '--test-concurrency=3'];
process.exit(spawnSync(process.execPath, [...options, ...flags, ...files], { stdio: 'inherit' }).status ?? 1);
