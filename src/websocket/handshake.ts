import { type FieldList, joinFields } from '../http/fields.ts';
import { tokenList, trimOws } from '../http/grammar.ts';
import { crypto } from '../runtime/lazy.ts';

export const VERSION = '13';
const GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
const SIXTEEN_BYTES_IN_BASE64 = /^[A-Za-z0-9+/]{22}==$/;

export function createKey(): string {
  return crypto().randomBytes(16).toString('base64');
}

export function isKey(text: string): boolean {
  return SIXTEEN_BYTES_IN_BASE64.test(text);
}

/** The Sec-WebSocket-Accept that answers `key`. */
export function acceptValue(key: string): string {
  return crypto().hash('sha1', `${key}${GUID}`, 'base64');
}

/** What is wrong with the two fields that both a request and its answer must have, if anything is. */
export function upgradeProblem(fields: FieldList): string | undefined {
  const lists = (name: string, token: string): boolean => tokenList(joinFields(fields, name) ?? '').includes(token);
  if (!lists('upgrade', 'websocket')) return 'it has no "Upgrade: websocket" header';
  return lists('connection', 'upgrade') ? undefined : 'it has no "Connection: Upgrade" header';
}

/** The first of the client's subprotocols that the server speaks. */
export function chooseProtocol(offer: string | undefined, spoken: readonly string[]): string | undefined {
  for (const name of offer?.split(',') ?? []) {
    const index = spoken.indexOf(trimOws(name));
    if (index >= 0) return spoken[index];
  }
  return undefined;
}
