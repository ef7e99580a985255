import { existsSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { acceptedCodings } from '../../http/accept-encoding.ts';
import { zlib } from '../../runtime/lazy.ts';
import type { Request } from '../request/request.ts';
import { digestOf, FileMemo, hasRealDate, isHashed } from './fingerprint.ts';
import { OpenFile } from './open-file.ts';

const SIBLINGS = { br: '.br', gzip: '.gz' } as const;
const CODINGS = ['br', 'gzip'] as const;
const comparisons = new FileMemo<boolean>();

type Coding = keyof typeof SIBLINGS;

export interface Representation {
  readonly file: OpenFile;
  /** Where the original was opened. */
  readonly path: string;
  /** Set if `file` is a compressed sibling. */
  readonly coding: Coding | undefined;
}

/** Opens `path`, or a sibling that the peer prefers. The file is closed when the request ends. */
export async function openRepresentation(
  request: Request,
  path: string,
  symlink: 'follow' | 'refuse',
): Promise<Representation> {
  const file = await OpenFile.open(path, symlink);
  if (!file.isKept) request.context.onDone(() => file.close());
  return file.stats.isFile() ? represent(request, path, file) : { file, path, coding: undefined };
}

/** `file`, which was opened at `path`, or a sibling that the peer prefers. */
export function represent(request: Request, path: string, file: OpenFile): Representation | Promise<Representation> {
  const codings = acceptedCodings(request.fieldList('accept-encoding'), CODINGS);
  // Most files have no siblings, and a failed open costs a trip to the thread pool and an exception. This look
  // is at a folder that opening the file has just brought into the kernel's cache.
  const first = codings.findIndex((coding) => existsSync(path + SIBLINGS[coding]));
  return first < 0 ? { file, path, coding: undefined } : openSibling(request, path, file, codings.slice(first));
}

async function openSibling(request: Request, path: string, file: OpenFile, codings: Coding[]): Promise<Representation> {
  for (const coding of codings) {
    // A sibling is never followed: nothing has checked where it leads.
    const sibling = await OpenFile.open(path + SIBLINGS[coding], 'refuse').catch(() => undefined);
    if (sibling !== undefined) request.context.onDone(() => sibling.close());
    if (sibling?.stats.isFile() && (await isCurrent(path, file, sibling, coding)))
      return { file: sibling, path, coding };
  }
  return { file, path, coding: undefined };
}

export function hasSiblings(path: string): boolean {
  return Object.values(SIBLINGS).some((extension) => existsSync(path + extension));
}

/** A sibling that was written after its original is taken on trust. Any other must unpack to the same bytes. */
async function isCurrent(path: string, original: OpenFile, sibling: OpenFile, coding: Coding): Promise<boolean> {
  const [was, is] = [original.stats, sibling.stats];
  // Some compressors copy the original's date without its fraction of a second.
  if (!isHashed(was)) return Math.floor(is.mtimeMs / 1000) >= Math.floor(was.mtimeMs / 1000);
  // An original that is rolled back has an old mtime, but a new ctime.
  if (hasRealDate(was) && is.mtimeMs >= was.mtimeMs && is.ctimeMs >= was.ctimeMs) return true;
  return comparisons.get(path + SIBLINGS[coding], [original, sibling], async () => {
    const decoder = coding === 'br' ? zlib().createBrotliDecompress() : zlib().createGunzip();
    // A failure of the pipeline reaches whoever reads the decoder.
    const unpacked = await digestOf(
      pipeline(sibling.chunks(), decoder, () => {}),
      was.size,
    ).catch(() => undefined);
    return unpacked === (await digestOf(original.chunks({ reusesBuffer: true })));
  });
}
