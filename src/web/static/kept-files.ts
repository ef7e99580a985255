// Small files stay in memory, with their compressed forms, because each step of reading one costs a trip to the thread
// pool. Every use looks at the path again, so the next request sees any change.
import type { Buffer } from 'node:buffer';
import { lstatSync, type Stats, statSync } from 'node:fs';
import type { ContentCoding } from '../../body/codecs.ts';
import { isSettled, isUnchanged } from './stamps.ts';

const MAX_FILE_SIZE = 256 * 1024;
const MAX_TOTAL_SIZE = 16 * 1024 * 1024;
/** Counted for each file beside its bytes. */
const ENTRY_SIZE = 2048;

export interface KeptFile {
  readonly path: string;
  readonly stats: Stats;
  readonly bytes: Buffer;
  readonly compressed: Partial<Record<ContentCoding, Promise<Uint8Array>>>;
}

/** By path, oldest first. */
const files = new Map<string, KeptFile>();
let totalSize = 0;

/** A file without blocks may be one that the kernel makes up at each read. */
export function isWorthKeeping(stats: Stats): boolean {
  return stats.isFile() && stats.size <= MAX_FILE_SIZE && stats.blocks > 0 && isSettled(stats);
}

export function keep(path: string, stats: Stats, bytes: Buffer): KeptFile {
  const file = { path, stats, bytes, compressed: {} };
  forget(path);
  files.set(path, file);
  totalSize += bytes.length + ENTRY_SIZE;
  for (const oldest of files.keys()) {
    if (totalSize <= MAX_TOTAL_SIZE) break;
    forget(oldest);
  }
  return file;
}

export function isKept(path: string): boolean {
  return files.has(path);
}

/** What was kept from `path`, if that is still the same file with the same content. */
export function findKept(path: string, symlink: 'follow' | 'refuse'): KeptFile | undefined {
  const file = files.get(path);
  if (file === undefined) return undefined;
  try {
    if (isUnchanged(file.stats, symlink === 'follow' ? statSync(path) : lstatSync(path))) return file;
  } catch {
    // Opening it will meet the same error.
  }
  forget(path);
  return undefined;
}

function forget(path: string): void {
  const file = files.get(path);
  if (file !== undefined) totalSize -= file.bytes.length + ENTRY_SIZE;
  files.delete(path);
}
