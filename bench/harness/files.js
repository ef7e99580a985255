import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './processes.js';

/** A folder, gone after the round, with one file `data.bin` in it. A number makes a sparse file of that size. */
export function folderWith(content) {
  const folder = scratchFolder();
  const path = join(folder, 'data.bin');
  writeFileSync(path, typeof content === 'number' ? '' : content);
  if (typeof content === 'number') truncateSync(path, content);
  return { folder, path };
}
