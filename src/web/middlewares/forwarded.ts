// Each proxy adds the address that it saw to the end of a list, so the list is read from the end, for as long as
// the addresses are proxies that we trust. The first that is not is the client; all before it is hearsay.
import { BlockList, isIP } from 'node:net';
import { ArgumentError } from '../../errors/errors.ts';
import { parseForwarded } from '../../http/forwarded.ts';
import { tokenList } from '../../http/grammar.ts';
import { isAuthority } from '../../http/request-target.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { Middleware } from '../request/handler.ts';
import type { RequestOverrides } from '../request/head-view.ts';
import type { Request } from '../request/request.ts';
import { HTTPBadRequest } from '../response/exceptions/statuses.ts';

export interface ForwardedOptions {
  /** Addresses and CIDR ranges of your proxies; `unix` stands for a peer on a Unix socket. */
  trustedProxies: readonly string[];
  /** The only kind of header to read. Default: both, and 400 if they disagree. */
  header?: 'forwarded' | 'x-forwarded';
}

type Claim = Pick<RequestOverrides, 'remote' | 'scheme' | 'host'>;
type Trust = (address: string | undefined) => boolean;

/** Takes `remote`, `scheme` and `host` from what your own proxies say, and from nobody else. */
export function forwardedMiddleware(options: ForwardedOptions): Middleware {
  checkOptions('forwardedMiddleware', options, { trustedProxies: 'array', header: 'string' });
  const { trustedProxies, header } = options;
  if (!trustedProxies?.length)
    throw new ArgumentError("forwardedMiddleware needs trustedProxies, such as ['127.0.0.1']");
  if (header !== undefined && header !== 'forwarded' && header !== 'x-forwarded') {
    throw new ArgumentError("The option header of forwardedMiddleware is 'forwarded' or 'x-forwarded'");
  }
  const isTrusted = trustOf(trustedProxies);
  const trustsUnix = trustedProxies.includes('unix');

  return function forwarded(request, handler) {
    if (!(request.remote === undefined ? trustsUnix : isTrusted(request.remote))) return handler(request);
    const standard = header === 'x-forwarded' ? {} : readForwarded(request, isTrusted);
    const legacy = header === 'forwarded' ? {} : readXForwarded(request, isTrusted);
    const seen = request.corrected(agreed(standard, legacy));
    request.context.forwarded = seen;
    return handler(seen);
  };
}

/** A proxy that writes one kind of header passes the other on from the client, and we cannot tell which is which. */
function agreed(...claims: Claim[]): Claim {
  const [first = {}, second = first] = claims.filter(({ remote, scheme, host }) => remote ?? scheme ?? host);
  if (first.remote === second.remote && first.scheme === second.scheme && first.host === second.host) return first;
  throw new HTTPBadRequest({ text: '400: The Forwarded and X-Forwarded-* headers disagree' });
}

function readForwarded(request: Request, isTrusted: Trust): Claim {
  // Split at every comma, quoted or not: a client's open quote must not swallow what the proxies append.
  const elements = (request.fieldList('forwarded') ?? '').split(',').flatMap(parseForwarded);
  const element =
    elements[
      clientIndex(
        elements.map((each) => addressOf(each.for)),
        isTrusted,
      )
    ];
  return element === undefined ? {} : claimOf(element.for, element.proto, element.host);
}

function readXForwarded(request: Request, isTrusted: Trust): Claim {
  const [addresses, schemes, hosts] = ['for', 'proto', 'host'].map((name) =>
    tokenList(request.fieldList(`x-forwarded-${name}`) ?? ''),
  );
  const index = clientIndex(addresses.map(addressOf), isTrusted);
  // Proxies overwrite these two more often than they append to them, so the lists may be shorter.
  const hopsBack = Math.max(1, addresses.length - index);
  const atClientHop = (list: string[]): string | undefined => list[Math.max(0, list.length - hopsBack)];
  return claimOf(addresses[index], atClientHop(schemes), atClientHop(hosts));
}

function clientIndex(addresses: (string | undefined)[], isTrusted: Trust): number {
  return Math.max(
    0,
    addresses.findLastIndex((address) => !isTrusted(address)),
  );
}

function claimOf(node: string | undefined, proto: string | undefined, host: string | undefined): Claim {
  // Some proxies, Traefik among them, say `ws` or `wss` for a WebSocket handshake.
  const scheme = proto?.toLowerCase().replace(/^ws/, 'http');
  return {
    remote: addressOf(node),
    scheme: scheme === 'http' || scheme === 'https' ? scheme : undefined,
    host: host !== undefined && isAuthority(host) ? host.toLowerCase() : undefined,
  };
}

/** The address in `192.0.2.1`, `192.0.2.1:80`, `::1` or `[::1]:80`. */
function addressOf(node = ''): string | undefined {
  const address = isIP(node) ? node : (/^\[([^\]]*)\]/.exec(node)?.[1] ?? node.split(':', 1)[0]);
  return isIP(address) ? address.toLowerCase() : undefined;
}

function trustOf(trustedProxies: readonly string[]): Trust {
  const list = new BlockList();
  const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 4 ? 'ipv4' : 'ipv6');
  for (const entry of trustedProxies.filter((each) => each !== 'unix')) {
    const [, address = '', bits] = /^([^/]*)(?:\/(\d+))?$/.exec(entry) ?? [];
    const allBits = isIP(address) === 4 ? 32 : 128;
    if (!isIP(address) || Number(bits) > allBits) {
      throw new ArgumentError(`${JSON.stringify(entry)} in trustedProxies is not an address, a CIDR range or "unix"`);
    }
    list.addSubnet(address, Number(bits ?? allBits), familyOf(address));
  }
  return (address) => address !== undefined && list.check(address, familyOf(address));
}
