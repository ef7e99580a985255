import type { Stats } from 'node:fs';
import { crypto } from '../../runtime/lazy.ts';
import type { OpenFile } from './open-file.ts';
import { isSettled, isUnchanged } from './stamps.ts';

/** Reading a larger file would hold up its first request for too long. */
const MAX_HASHED_SIZE = 16 * 1024 * 1024;
/** Nix writes 1970, buildpacks and zip files 1980, npm 1985, and Bazel the first day of 2000. */
const FIXED_DATES_END = Date.UTC(2000, 0, 3);
const MAX_REMEMBERED = 10_000;

function remember<Value>(map: Map<string, Value>, key: string, value: Value): void {
  map.set(key, value);
  if (map.size > MAX_REMEMBERED) map.delete(map.keys().next().value as string);
}

/** What has been worked out from files, for as long as they stay as they are. */
export class FileMemo<Value> {
  readonly #entries = new Map<string, { stamps: Stats[]; value: Promise<Value> }>();

  get(key: string, files: readonly OpenFile[], compute: () => Promise<Value>): Promise<Value> {
    const stamps = files.map(({ stats }) => stats);
    const known = this.#entries.get(key);
    if (known?.stamps.every((stats, index) => isUnchanged(stats, stamps[index]))) return known.value;
    this.#entries.delete(key);
    const value = compute();
    if (!stamps.every(isSettled)) return value;
    remember(this.#entries, key, { stamps, value });
    value.catch(() => this.#entries.delete(key));
    return value;
  }
}

const tags = new FileMemo<string>();
const newestDates = new Map<string, number>();

export function tagOf(path: string, file: OpenFile): Promise<string> {
  return tags.get(path, [file], async () => {
    const { stats } = file;
    const version = isHashed(stats)
      ? await digestOf(file.chunks({ reusesBuffer: true }))
      : Math.round(stats.mtimeMs * 1000).toString(16);
    return `${version}-${stats.size.toString(16)}`;
  });
}

/** Notes that `date` is sent for `path`, and returns the newest that has been: a later one, after a rollback. */
export function noteDate(path: string, date: number): number {
  const newest = newestDates.get(path) ?? Number.NEGATIVE_INFINITY;
  if (date > newest) remember(newestDates, path, date);
  return Math.max(date, newest);
}

export function hasRealDate(stats: Stats): boolean {
  return stats.mtimeMs >= FIXED_DATES_END;
}

export function isHashed(stats: Stats): boolean {
  return stats.size <= MAX_HASHED_SIZE || !hasRealDate(stats);
}

/** Stops reading once there are more than `maxSize` bytes. */
export async function digestOf(chunks: AsyncIterable<Uint8Array>, maxSize = Infinity): Promise<string> {
  const hash = crypto().createHash('sha256');
  let size = 0;
  for await (const chunk of chunks) {
    hash.update(chunk);
    size += chunk.length;
    if (size > maxSize) break;
  }
  return hash.digest('base64url').slice(0, 22);
}
