// What is handed on when someone else answers a request: a mounted handler, or the server behind a proxy.
import type { StreamReader } from '../../../body/stream-reader.ts';
import { UsageError } from '../../../errors/errors.ts';
import { type FieldList, joinFields } from '../../../http/fields.ts';
import { tokenList } from '../../../http/grammar.ts';
import { CONNECTION_FIELDS } from '../../../server/node-streams/heads.ts';
import type { Request } from '../../request/request.ts';
import { offeredProtocols } from '../../request/upgrade.ts';
import { HTTPBadRequest } from '../../response/exceptions/statuses.ts';

/** Whoever relays a request writes these anew. */
const REWRITTEN: ReadonlySet<string> = new Set(['host', 'content-length', 'expect', 'trailer']);
/** `..`, in each spelling that some server or `URL` resolves. */
const PARENT_SEGMENT = /(?:[/\\]|%2f|%5c)(?:\.|%2e){2}(?:$|[/\\;?#]|%2f|%5c|%3b)/i;

/** `upgrade`, and the request's fields that are not about its connection or framing, as bytes. @internal */
export function endToEndFields(request: Request, upgrade: FieldList): string[] {
  const { fields } = request.head;
  const sent = request.context.exchange.head.fields;
  // A peer may name its own fields in Connection, but not one that a middleware has set.
  const named = connectionOptions(fields).filter((name) => joinFields(fields, name) === joinFields(sent, name));
  const kept = [...upgrade];
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index].toLowerCase();
    if (!CONNECTION_FIELDS.has(name) && !REWRITTEN.has(name) && !named.includes(name)) {
      kept.push(fields[index], fields[index + 1]);
    }
  }
  return kept;
}

/** @internal */
export function connectionOptions(fields: FieldList): string[] {
  const connection = joinFields(fields, 'connection');
  return connection === undefined ? [] : tokenList(connection);
}

/** The fields that pass the request's wish for an upgrade on, or none. @internal */
export function upgradeFields(request: Request): string[] {
  // These carry further requests, which would pass no route or middleware of ours.
  const protocols = offeredProtocols(request).filter((each) => !/^(?:h2c?|http|tls)(?:\/|$)/i.test(each));
  if (protocols.length === 0 || request.bodyExists) return [];
  return ['Connection', 'Upgrade', 'Upgrade', protocols.join(', ')];
}

/** All of the body as it was sent, if there is one. @internal */
export function unreadBody(request: Request): StreamReader | undefined {
  if (!request.bodyExists) return undefined;
  const body = request.rawContent;
  if (!body.disturbed) return body;
  throw new UsageError('The request cannot be handed on, since its body has been streamed', 'ERR_BODY_ALREADY_READ');
}

/** Routes are matched before `..` is resolved, so it would lead to what the route and its guards do not cover. @internal */
export function refuseParentSegments(path: string): void {
  if (!PARENT_SEGMENT.test(path)) return;
  throw new HTTPBadRequest({ code: 'ERR_PARENT_SEGMENT', text: '400: The path may not hold a ".." segment' });
}
