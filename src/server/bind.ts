import type { ListenOptions, Server } from 'node:net';
import { toError } from '../collections/errors.ts';
import { formatAuthority } from '../http/request-target.ts';
import { ListenError } from './errors.ts';
import { removeStaleSocket } from './stale-socket.ts';

/** An address to bind, an open descriptor, or a `net.Server` whose socket is taken over. */
export type ListenTarget = ListenOptions | { fd: number } | Server;

export const DEFAULT_BACKLOG = 4096;

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'the address is already in use',
  EACCES: 'permission is denied, or its folder is missing',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name does not resolve',
};

/** Makes `server` listen, or rejects with a `ListenError` in which `label` names the target. */
export async function bind(server: Server, target: ListenTarget, backlog: number, label: string): Promise<void> {
  if ('path' in target && target.path) await removeStaleSocket(target.path);
  try {
    await new Promise<void>((resolve, reject) => {
      server.once('error', reject).listen(target, backlog, () => {
        server.off('error', reject);
        resolve();
      });
    });
  } catch (thrown) {
    const cause: NodeJS.ErrnoException = toError(thrown);
    const known = CAUSES[cause.code ?? ''];
    const why = known ? `${known} (${cause.code})` : cause.message;
    throw new ListenError(cause.code ?? 'ERR_LISTEN', `Cannot listen on ${label}: ${why}`, { cause });
  }
}

/** Such as `http://127.0.0.1:8080` or `unix:/run/app.sock`. `bound` is the real address, once there is one. */
export function nameOf(
  target: ListenTarget,
  bound: ReturnType<Server['address']> | undefined,
  secure: boolean,
): string {
  const { host, port, path } = target as ListenOptions;
  const address = bound ?? path;
  if (typeof address === 'string') return `unix:${address}`;
  const shownHost = host ?? address?.address;
  if (shownHost === undefined) return 'the given socket';
  return `${secure ? 'https' : 'http'}://${formatAuthority(shownHost, address?.port ?? port)}`;
}
