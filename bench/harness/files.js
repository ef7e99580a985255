import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './processes.js';

/** A folder, gone after the round, with one file in it. A number makes a sparse file of that size. */
export function folderWith(content, name = 'data.bin') {
  const folder = scratchFolder();
  const path = join(folder, name);
  writeFileSync(path, typeof content === 'number' ? '' : content);
  if (typeof content === 'number') truncateSync(path, content);
  return { folder, path };
}
