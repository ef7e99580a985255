// Runs the *.test.ts files under the given paths; by default all that need only Node. Node 20 has no test globs.
import { spawnSync } from 'node:child_process';
import { testFiles } from './test-files.js';

const flags = process.argv.slice(2).filter((argument) => argument.startsWith('-'));
const paths = process.argv.slice(2).filter((argument) => !argument.startsWith('-'));
const files = paths.length
  ? paths.flatMap(testFiles)
  : testFiles('test').filter((file) => !/^test.(interop|peers|toolchains)/.test(file));

const options = ['--import=tsx', '--test', '--test-reporter=spec', '--test-timeout=120000', '--test-concurrency=3'];
process.exit(spawnSync(process.execPath, [...options, ...flags, ...files], { stdio: 'inherit' }).status ?? 1);
