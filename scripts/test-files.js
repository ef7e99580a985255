import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Never enters node_modules: the one in test/peers links back to this checkout, so a search there would not end. */
export function testFiles(path) {
  if (statSync(path).isFile()) return [path];
  return readdirSync(path, { withFileTypes: true })
    .filter((entry) => (entry.isDirectory() ? entry.name !== 'node_modules' : entry.name.endsWith('.test.ts')))
    .flatMap((entry) => testFiles(join(path, entry.name)))
    .sort();
}
