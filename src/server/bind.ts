import { Buffer } from 'node:buffer';
import { once } from 'node:events';
import { lstat, rm } from 'node:fs/promises';
import type { AddressInfo, ListenOptions, Server } from 'node:net';
import { connect } from 'node:net';
import { toError } from '../errors/errors.ts';
import { formatAuthority } from '../http/request-target.ts';
import { ListenError } from './errors.ts';

/** An address to bind, an open descriptor, or a `net.Server` whose socket is taken over. */
export type ListenTarget = ListenOptions | { fd: number } | Server;

export const DEFAULT_BACKLOG = 4096;

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'the address is already in use',
  EACCES: 'permission is denied, or its folder is missing',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name does not resolve',
};

/** The room for a path in a Unix socket's address. Node 20 cuts a longer one short, and listens there. */
const LONGEST_PATH = process.platform === 'win32' ? Number.POSITIVE_INFINITY : process.platform === 'linux' ? 108 : 104;

const ownServers = new Set<Server>();

/** Makes `server` listen, or rejects with a `ListenError` in which `label` names the target. */
export async function bind(server: Server, target: ListenTarget, backlog: number, label: string): Promise<void> {
  const { path, port } = target as ListenOptions;
  const neighbours = ownAddressesOn(port);
  // `::` takes IPv4 too, which fails if we have some of that already.
  const ipv6Only = isIPv6Wildcard(target) && neighbours.some(({ family }) => family === 'IPv4');
  try {
    if (path) await preparePath(path);
    if ('reusePort' in target && target.reusePort) checkReusePort();
    await new Promise<void>((resolve, reject) => {
      server.once('error', reject).listen(ipv6Only ? { ...target, ipv6Only } : target, backlog, () => {
        server.off('error', reject);
        resolve();
      });
    });
  } catch (thrown) {
    const cause: NodeJS.ErrnoException = toError(thrown);
    const known = CAUSES[cause.code ?? ''];
    let why = known ? `${known} (${cause.code})` : cause.message;
    if (cause.code === 'EADDRINUSE' && neighbours.length > 0) {
      why += `; this process itself listens on ${neighbours.map(({ address }) => formatAuthority(address, port)).join(', ')}`;
    }
    throw new ListenError(cause.code ?? 'ERR_LISTEN', `Cannot listen on ${label}: ${why}`, { cause });
  }
  ownServers.add(server.once('close', () => ownServers.delete(server)));
}

/** Whether the host is `::`, however it is spelt. */
export function isIPv6Wildcard(target: ListenTarget): boolean {
  return /^0*:[0:]+$/.test((target as ListenOptions).host ?? '');
}

/** An older Node ignores the option, and the second process would then be told that the address is in use. */
function checkReusePort(): void {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major > 23 || (major === 23 && minor >= 1) || (major === 22 && minor >= 12)) return;
  const message = `the option reusePort needs Node 22.12, 23.1 or later, and this is ${process.versions.node}`;
  throw Object.assign(new Error(`${message}; the option workers shares a port on any Node`), { code: 'ENOTSUP' });
}

function ownAddressesOn(port: number | undefined): AddressInfo[] {
  if (!port) return [];
  return [...ownServers].map((server) => server.address() as AddressInfo).filter((address) => address?.port === port);
}

async function preparePath(path: string): Promise<void> {
  const size = Buffer.byteLength(path);
  if (size > LONGEST_PATH) {
    const message = `the path has ${size} bytes, and the system allows a socket ${LONGEST_PATH}`;
    throw Object.assign(new RangeError(message), { code: 'EINVAL' });
  }
  await removeStaleSocket(path);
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

/** Removes the socket file that a killed server left behind. A live socket, or any other file, is left alone. */
export async function removeStaleSocket(path: string): Promise<void> {
  const stats = await lstat(path).catch(() => undefined);
  if (!stats?.isSocket()) return;
  const probe = connect(path);
  const isStale = await once(probe, 'connect').then(
    () => false,
    (error: NodeJS.ErrnoException) => error.code === 'ECONNREFUSED',
  );
  probe.destroy();
  if (isStale) await rm(path, { force: true });
}
