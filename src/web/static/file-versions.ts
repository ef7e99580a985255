import { Buffer } from 'node:buffer';
import { closeSync, openSync, readSync, type Stats } from 'node:fs';
import { crypto } from '../../runtime/lazy.ts';
import { isUnchanged } from './stamps.ts';
import type { StaticRoot } from './static-root.ts';

const MAX_REMEMBERED = 10_000;

/** Hashes of files' contents, for URLs that change when the file does. Synchronous, because building a URL is. */
export class FileVersions {
  readonly #root: StaticRoot;
  readonly #remembered = new Map<string, { stats: Stats; version: string }>();

  constructor(root: StaticRoot) {
    this.#root = root;
  }

  /** Absent for anything that would not be served. */
  of(names: readonly string[]): string | undefined {
    const path = this.#root.spell(names);
    const stats = this.#root.peek(names);
    if (path === undefined || !stats?.isFile()) return undefined;
    let entry = this.#remembered.get(path);
    if (entry === undefined || !isUnchanged(entry.stats, stats)) {
      if (this.#remembered.size >= MAX_REMEMBERED) this.#remembered.clear();
      entry = { stats, version: hashFile(path) };
      this.#remembered.set(path, entry);
    }
    return entry.version;
  }
}

function hashFile(path: string): string {
  const hash = crypto().createHash('sha256');
  const buffer = Buffer.allocUnsafe(64 * 1024);
  const descriptor = openSync(path, 'r');
  try {
    for (let count = readSync(descriptor, buffer); count > 0; count = readSync(descriptor, buffer)) {
      hash.update(buffer.subarray(0, count));
    }
  } finally {
    closeSync(descriptor);
  }
  return hash.digest('base64url').slice(0, 16);
}
