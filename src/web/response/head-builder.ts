// The head of a response while it can still be changed. The headers multidict is built only if someone asks for it:
// most responses have nothing but a content type.

import type { CIMultiDict } from '../../collections/multidict.ts';
import { State } from '../../collections/state.ts';
import { ArgumentError, UsageError } from '../../errors/errors.ts';
import { type CookieOptions, formatSetCookie } from '../../http/cookies.ts';
import { currentHttpDate, formatHttpDate, parseHttpDate } from '../../http/dates.ts';
import { type ETag, formatEntityTag, parseEntityTag } from '../../http/entity-tag.ts';
import { type FieldList, type HeadersInit, OutgoingHeaders } from '../../http/fields.ts';
import { checkFieldValue, checkToken, tokenList } from '../../http/grammar.ts';
import { parseMediaType } from '../../http/media-type.ts';
import { forbidsBody, reasonPhrase } from '../../http/status.ts';
import type { ResponseHead } from '../../server/exchange.ts';

export interface StreamResponseOptions {
  /** Default 200. */
  status?: number;
  /** The words after the status. Default: the status's usual ones, such as `OK`. */
  reason?: string;
  /** A record, pairs or a multidict. Default: none. */
  headers?: HeadersInit;
}

let lastPlain: { type?: string; date?: string; fields: FieldList } = { fields: [] };

/** The same list for as long as it is right, so that a protocol can tell that it has encoded it before. */
function plainFields(type: string | undefined): FieldList {
  const date = currentHttpDate();
  if (type !== lastPlain.type || date !== lastPlain.date) {
    lastPlain = { type, date, fields: type === undefined ? ['Date', date] : ['Content-Type', type, 'Date', date] };
  }
  return lastPlain.fields;
}

export abstract class ResponseHeadBuilder {
  #status = 200;
  #reason = 'OK';
  #headers: OutgoingHeaders | undefined;
  /** The Content-Type for as long as `#headers` is not built. */
  #contentTypeField: string | undefined;
  #defaultType: string | undefined;
  #cookieLines: Map<string, string> | undefined;
  #state: State<'response'> | undefined;
  #close = false;
  #isFinal = false;

  constructor(options?: StreamResponseOptions) {
    if (options === undefined) return;
    if (options.status !== undefined || options.reason !== undefined)
      this.setStatus(options.status ?? 200, options.reason);
    if (options.headers !== undefined) this.#headers = new OutgoingHeaders(options.headers);
  }

  get status(): number {
    return this.#status;
  }

  set status(status: number) {
    this.setStatus(status);
  }

  get reason(): string {
    return this.#reason;
  }

  setStatus(status: number, reason?: string): void {
    if (this.#isFinal) throw new UsageError('The status cannot change after the response is prepared');
    if (!Number.isInteger(status) || status < 100 || status > 999) {
      throw new ArgumentError(`A status is a whole number of three digits, not ${status}`);
    }
    if (reason !== undefined) checkFieldValue('A reason phrase', reason);
    this.#status = status;
    this.#reason = reason ?? reasonPhrase(status);
  }

  /** A name or value that is not safe to send throws. Changes after `prepare` have no effect. */
  get headers(): CIMultiDict {
    if (this.#headers === undefined) {
      this.#headers = new OutgoingHeaders();
      if (this.#contentTypeField !== undefined) this.#headers.add('Content-Type', this.#contentTypeField);
    }
    return this.#headers;
  }

  get state(): State<'response'> {
    this.#state ??= new State();
    return this.#state;
  }

  /** The media type, without parameters. Setting one that has none keeps the charset. */
  get contentType(): string {
    return parseMediaType(this.contentTypeField).essence;
  }

  set contentType(type: string) {
    const { charset } = this;
    this.headers.set('Content-Type', charset && !type.includes(';') ? `${type}; charset=${charset}` : type);
  }

  get charset(): string | undefined {
    return parseMediaType(this.contentTypeField).parameters.get('charset');
  }

  set charset(charset: string | undefined) {
    if (charset !== undefined) checkToken('A charset', charset);
    const rest = (this.contentTypeField ?? 'text/plain').split(';').filter((part) => !/^\s*charset=/i.test(part));
    this.headers.set('Content-Type', [...rest, ...(charset ? [` charset=${charset.toLowerCase()}`] : [])].join(';'));
  }

  /** Set it on a stream whose size is known; without it the body is chunked. */
  get contentLength(): number | undefined {
    const field = this.#headers?.get('Content-Length');
    if (field === undefined) return undefined;
    if (/^\d{1,15}$/.test(field)) return Number(field);
    throw new ArgumentError('Content-Length must be a whole number, 0 or more');
  }

  set contentLength(length: number | undefined) {
    if (length !== undefined && !(Number.isSafeInteger(length) && length >= 0)) {
      throw new ArgumentError(`contentLength must be a whole number, 0 or more, not ${length}`);
    }
    this.#setOrDelete('Content-Length', length?.toString());
  }

  get etag(): ETag | undefined {
    return parseEntityTag(this.#headers?.get('ETag') ?? '');
  }

  set etag(tag: ETag | string | undefined) {
    this.#setOrDelete('ETag', tag === undefined ? undefined : formatEntityTag(tag));
  }

  get lastModified(): Date | undefined {
    return parseHttpDate(this.#headers?.get('Last-Modified'));
  }

  set lastModified(date: Date | undefined) {
    this.#setOrDelete('Last-Modified', date && formatHttpDate(date));
  }

  /** Replaces an earlier cookie of this response with the same name, domain and path. */
  setCookie(name: string, value: string, options: CookieOptions = {}): void {
    if (this.#isFinal) throw new UsageError('A cookie cannot be set after the response is prepared');
    const line = formatSetCookie(name, value, options);
    const identity = [name, options.domain, options.path ?? '/'].join(';');
    this.#cookieLines ??= new Map();
    const earlier = this.#cookieLines.get(identity);
    this.#cookieLines.set(identity, line);
    const others = this.headers.popAll('Set-Cookie').filter((each) => each !== earlier);
    this.headers.extend({ 'Set-Cookie': [...others, line] });
  }

  /** Give the `domain` and `path` that the cookie was set with. */
  delCookie(name: string, options: Omit<CookieOptions, 'expires' | 'maxAgeMs'> = {}): void {
    this.setCookie(name, '', { ...options, expires: new Date(0), maxAgeMs: 0 });
  }

  /** Closes the connection after this response. */
  forceClose(): void {
    this.#close = true;
  }

  /** @internal */
  get contentTypeField(): string | undefined {
    return this.#headers === undefined ? this.#contentTypeField : this.#headers.get('Content-Type');
  }

  /** The value must be safe to send. @internal */
  set contentTypeField(value: string | undefined) {
    if (this.#headers === undefined) this.#contentTypeField = value;
    else this.#setOrDelete('Content-Type', value);
  }

  /** Gives the type that goes with a body, unless the handler has chosen one. @internal */
  defaultTypeTo(type: string | undefined): void {
    if (this.contentTypeField !== undefined) return;
    this.contentTypeField = type;
    this.#defaultType = type;
  }

  /** @internal */
  adoptHead(source: ResponseHeadBuilder): void {
    this.#status = source.#status;
    this.#reason = source.#reason;
    this.#headers = source.#headers && new OutgoingHeaders(source.#headers);
    this.#contentTypeField = source.#contentTypeField;
    this.#defaultType = source.#defaultType;
    this.#state = source.#state;
    this.#close = source.#close;
  }

  /** Notes that the response depends on the request header `name`. @internal */
  vary(name: string): void {
    const present = this.headers.getAll('Vary').join(', ');
    const names = tokenList(present);
    if (names.includes('*') || names.includes(name.toLowerCase())) return;
    this.headers.set('Vary', present ? `${present}, ${name}` : name);
  }

  /** Ends the time for changes. Framing and the connection's fate go in their own places, not in the fields. @internal */
  finalHead(contentLength: number | undefined): ResponseHead {
    this.#isFinal = true;
    const status = this.#status;
    // A cache copies a 304's fields over those that it holds.
    if (status === 304 && this.contentTypeField === this.#defaultType) this.contentTypeField = undefined;
    const fields = this.#headers === undefined ? plainFields(this.#contentTypeField) : this.#listFields(this.#headers);
    const length = forbidsBody(status) ? undefined : contentLength;
    return { status, reason: this.#reason, fields, contentLength: length, close: this.#close };
  }

  #listFields(headers: OutgoingHeaders): string[] {
    const { keys, identities, values } = headers.store;
    const fields: string[] = [];
    for (let index = 0; index < keys.length; index++) {
      const identity = identities[index];
      if (identity === 'connection') {
        const options = tokenList(values[index]);
        this.#close ||= options.includes('close');
        if (options.every((option) => option === 'close' || option === 'keep-alive')) continue;
      }
      if (identity !== 'content-length' && identity !== 'transfer-encoding') fields.push(keys[index], values[index]);
    }
    if (!identities.includes('date')) fields.push('Date', currentHttpDate());
    return fields;
  }

  #setOrDelete(name: string, value: string | undefined): void {
    if (value === undefined) this.#headers?.delete(name);
    else this.headers.set(name, value);
  }
}
