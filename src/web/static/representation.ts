import { existsSync } from 'node:fs';
import { acceptedCodings } from '../../http/accept-encoding.ts';
import type { Request } from '../request.ts';
import { OpenFile } from './open-file.ts';

const SIBLINGS = { br: '.br', gzip: '.gz' } as const;

export interface Representation {
  readonly file: OpenFile;
  /** Set if `file` is a compressed sibling. */
  readonly coding: keyof typeof SIBLINGS | undefined;
}

/** Opens `path`, or a sibling that the peer prefers. The file is closed when the request ends. */
export async function openRepresentation(
  request: Request,
  path: string,
  symlink: 'follow' | 'refuse',
): Promise<Representation> {
  const file = await OpenFile.open(path, symlink);
  request.context.onDone(() => file.close());
  if (!file.stats.isFile()) return { file, coding: undefined };
  for (const coding of acceptedCodings(request.fieldList('accept-encoding'), ['br', 'gzip'] as const)) {
    // Most files have no siblings, and a failed open costs a trip to the thread pool and an exception. This look
    // is at a folder that the open above has just brought into the kernel's cache.
    if (!existsSync(path + SIBLINGS[coding])) continue;
    // A sibling is never followed: nothing has checked where it leads.
    const sibling = await OpenFile.open(path + SIBLINGS[coding], 'refuse').catch(() => undefined);
    if (sibling !== undefined) request.context.onDone(() => sibling.close());
    if (sibling?.stats.isFile()) return { file: sibling, coding };
  }
  return { file, coding: undefined };
}
