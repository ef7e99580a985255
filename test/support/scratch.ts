import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** An empty folder for the length of test `t`. */
export function scratchFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'aiowire-test-'));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
