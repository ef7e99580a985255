// Someone else's answer as one of ours, so that middlewares, hooks, the log and a shutdown treat it like any other.
import type { Buffer } from 'node:buffer';
import type { Duplex } from 'node:stream';
import type { BodyWriter } from '../../../body/payload.ts';
import type { StreamReader } from '../../../body/stream-reader.ts';
import { hasField } from '../../../http/field-lists.ts';
import { type FieldList, fieldValueOf, findField } from '../../../http/fields.ts';
import { isToken } from '../../../http/grammar.ts';
import { RequestAbortedError } from '../../../server/errors.ts';
import type { Chunk, Exchange } from '../../../server/exchange.ts';
import { CONNECTION_FIELDS } from '../../../server/node-streams/heads.ts';
import type { Request } from '../../request/request.ts';
import { TunnelResponse } from '../../request/upgrade.ts';
import { type RequestEnd, StreamResponse } from '../../response/stream-response.ts';
import { connectionOptions } from './outgoing.ts';

/** @internal */
export interface RelayedHead {
  readonly status: number;
  readonly reason: string;
  /** One character for each byte. */
  readonly fields: FieldList;
}

const NOT_PLAIN = /[^ -~]/;
const BEYOND_LATIN1 = /[^\0-\xff]/;
const CONTROLS = /[\x00-\x08\x0a-\x1f\x7f]/g;

/** The text that sends `bytes`, with spaces for those that no field may hold. @internal */
export function sendable(bytes: string): string {
  if (!NOT_PLAIN.test(bytes)) return bytes;
  // Stand-ins for the global Headers take any text.
  return (BEYOND_LATIN1.test(bytes) ? bytes : fieldValueOf(bytes)).replace(CONTROLS, ' ');
}

function copyHead({ status, reason, fields }: RelayedHead, response: StreamResponse): void {
  const { headers } = response;
  const named = connectionOptions(fields);
  response.setStatus(status, reason.replace(CONTROLS, ' ') || undefined);
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index].toLowerCase();
    if (CONNECTION_FIELDS.has(name) || named.includes(name) || name === 'trailer' || !isToken(name)) continue;
    if (name !== 'content-length') headers.add(fields[index], sendable(fields[index + 1]));
    else if (!hasField(fields, 'transfer-encoding')) {
      const length = /^\d{1,15}(?!\d)/.exec(fields[index + 1]);
      if (length !== null) headers.set(fields[index], length[0]);
    }
  }
}

/** @internal */
export class RelayedResponse extends StreamResponse {
  readonly #body: StreamReader;
  readonly #whole: Buffer | undefined;
  #request: Request | undefined;
  #isReleased = false;

  constructor(head: RelayedHead, body: StreamReader) {
    super();
    copyHead(head, this);
    this.#body = body;
    this.#whole = body.takeIfComplete();
  }

  override wholeBody(): Chunk | undefined {
    return this.#whole;
  }

  override lengthOf(whole: Chunk, exchange: Exchange): number | undefined {
    return exchange.head.method === 'HEAD' && whole.length === 0 ? this.contentLength : whole.length;
  }

  override async settle(request: Request): Promise<void> {
    this.#request = request;
  }

  override releaseWith(request: RequestEnd): void {
    if (this.#whole === undefined && !this.#isReleased) request.onDone(() => this.#body.cancel());
    this.#isReleased = true;
  }

  override async writeBody(writer: BodyWriter, exchange: Exchange): Promise<void> {
    const { context } = this.#request as Request;
    let shutdown: Error | undefined;
    // Like our own event streams, it ends well when the server goes away.
    if (this.contentType === 'text/event-stream' && this.contentLength === undefined) {
      const farewell = (): void => {
        const reason = new RequestAbortedError('ERR_SHUTDOWN', 'The server is shutting down');
        shutdown = reason;
        this.#body.cancel(reason);
        context.onDone(() => exchange.dismiss(reason));
      };
      context.onDone(context.server.onGoingAway(farewell));
    }
    // Sends the head.
    await writer.write('');
    try {
      for await (const chunk of this.#body.iterAny({ signal: exchange.signal })) await writer.write(chunk);
    } catch (error) {
      if (shutdown === undefined || error !== shutdown) throw error;
    }
  }
}

/** An answer that accepts an upgrade or a CONNECT. Its connection is joined to the peer's. @internal */
export class RelayedTunnel extends TunnelResponse {
  readonly #far: Duplex;

  constructor(head: RelayedHead, far: Duplex, request: Request) {
    super();
    this.#far = far.on('error', () => {});
    request.context.onDone(() => far.destroy());
    copyHead(head, this);
    if (head.status !== 101) return;
    this.headers.set('Upgrade', sendable(findField(head.fields, 'upgrade') ?? ''));
    this.headers.set('Connection', 'Upgrade');
  }

  override async deliver(request: Request): Promise<void> {
    const near = await this.open(request);
    await Promise.all([pour(near, this.#far), pour(this.#far, near)]);
  }
}

/** Resolves when `source` has closed. `target` then closes too: after the last bytes, if `source` ended well. */
function pour(source: Duplex, target: Duplex): Promise<void> {
  return new Promise((resolve) => {
    const onClose = (): void => {
      if (source.readableEnded && !target.destroyed) target.end(() => target.destroy());
      else target.destroy();
      resolve();
    };
    if (source.closed) onClose();
    else source.once('close', onClose).pipe(target);
  });
}
