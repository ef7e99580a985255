// Which addresses a connector may dial.
import { isIP } from 'node:net';
import type { Origin } from '../../http/url.ts';
import { lazyModule } from '../../runtime/lazy.ts';
import { AddressNotAllowedError } from '../errors/connection-errors.ts';

const ipaddr = lazyModule<typeof import('ipaddr.js')>('ipaddr.js');

/** Whether `address`, which `host` stands for, may be dialled. Only `true` allows it. */
export type AddressCheck = (address: string, target: { host: string; port: number }) => boolean | Promise<boolean>;

/**
 * Whether `address` is an IP address on the open internet: not loopback, private, link-local, multicast or otherwise
 * set aside. An IPv4-mapped or NAT64 address counts as the IPv4 address in it. A name is not public.
 */
export function isPublicAddress(address: string): boolean {
  const family = isIP(address);
  if (family === 0 || address.includes('%')) return false;
  const { IPv4, IPv6 } = ipaddr();
  if (family === 4) return IPv4.parse(address).range() === 'unicast';
  // In hexadecimal, since the package takes `::a.b.c.d` for a mapped address, which the system does not.
  const parsed = IPv6.parse(new URL(`http://[${address}]`).hostname.slice(1, -1));
  const isIn = (block: string): boolean => parsed.match(IPv6.parseCIDR(block));
  if (isIn('::ffff:0:0/96') || isIn('64:ff9b::/96')) return isPublicAddress(parsed.toByteArray().slice(12).join('.'));
  // To the package, all that is unassigned is unicast too.
  return isIn('2000::/3') && parsed.range() === 'unicast';
}

/** Those of `addresses` that `check` allows. Rejects if there is none. @internal */
export async function allowedAmong(
  addresses: readonly string[],
  { host, port }: Origin,
  check: AddressCheck,
): Promise<string[]> {
  const verdicts = await Promise.all(addresses.map(async (address) => check(address, { host, port })));
  const allowed = addresses.filter((_, index) => verdicts[index] === true);
  if (allowed.length === 0) throw new AddressNotAllowedError(addresses[0], { host, port });
  return allowed;
}
