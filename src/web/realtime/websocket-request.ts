// Whether a request may become a WebSocket (RFC 6455 section 4.2.1).
import { MAX_AUTHORITY_LENGTH } from '../../http/request-target.ts';
import { HttpVersion11 } from '../../http/version.ts';
import { isKey, upgradeProblem, VERSION } from '../../websocket/handshake.ts';
import type { Request } from '../request/request.ts';
import type { HTTPException } from '../response/exceptions/http-exception.ts';
import { HTTPBadRequest, HTTPForbidden, HTTPUpgradeRequired } from '../response/exceptions/statuses.ts';

const code = 'ERR_WS_HANDSHAKE';

/** The answer to a request that cannot be accepted. `allows` is asked about origins with another host name. */
export function refusalOf(request: Request, allows?: (origin: string) => boolean): HTTPException | undefined {
  const problem = handshakeProblem(request);
  if (problem) return new HTTPBadRequest({ code, text: `400: The request is not a WebSocket handshake: ${problem}` });
  if (request.fieldList('sec-websocket-version') !== VERSION) {
    const headers = { Upgrade: 'websocket', Connection: 'Upgrade', 'Sec-WebSocket-Version': VERSION };
    return new HTTPUpgradeRequired({ code, headers, text: `426: Only WebSocket version ${VERSION} is spoken here` });
  }
  // Browsers send cookies with a handshake from any site, and only the Origin tells which.
  const origin = request.fieldList('origin');
  if (origin === undefined || hasHostName(origin, request.host) || allows?.(origin)) return undefined;
  return new HTTPForbidden({ code: 'ERR_WS_ORIGIN', text: '403: This origin may not open a WebSocket (origins)' });
}

function handshakeProblem(request: Request): string | undefined {
  if (request.method !== 'GET') return 'its method is not GET';
  if (request.version !== HttpVersion11) return 'only HTTP/1.1 can be upgraded';
  const problem = upgradeProblem(request.head.fields);
  if (problem !== undefined) return problem;
  if (request.bodyExists) return 'it has a body';
  return isKey(request.fieldList('sec-websocket-key') ?? '') ? undefined : 'it has no valid Sec-WebSocket-Key';
}

function hasHostName(origin: string, host: string): boolean {
  if (origin.length > MAX_AUTHORITY_LENGTH) return false;
  const own = `http://${host}`;
  return URL.canParse(origin) && URL.canParse(own) && new URL(origin).hostname === new URL(own).hostname;
}
