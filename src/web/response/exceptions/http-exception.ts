import { serializeJson } from '../../../body/json.ts';
import type { CIMultiDict } from '../../../collections/multidict.ts';
import { AiowireError, ArgumentError, kindOf } from '../../../errors/errors.ts';
import type { CookieOptions } from '../../../http/cookies.ts';
import { OutgoingHeaders } from '../../../http/fields.ts';
import { forbidsBody, reasonPhrase } from '../../../http/status.ts';
import { Response, type ResponseOptions } from '../response.ts';

export interface HTTPExceptionOptions extends Omit<ResponseOptions, 'status'> {
  /** Never sent to the peer. */
  cause?: unknown;
  /** The error's `code`. Default `ERR_HTTP_` and the status. */
  code?: string;
  /** A value to send as JSON, in place of `text` or `body`. */
  json?: unknown;
  /** What went wrong, in words for the peer. Without another body, it is sent after the status. */
  detail?: string;
}

/** A response to throw. For a status that has no class, extend one and set `statusCode`. */
export abstract class HTTPException extends AiowireError {
  static readonly statusCode: number = 0;
  /** What is sent if nothing catches the exception. A middleware may change it, or return it. */
  readonly response: Response;
  /** What went wrong, without the status before it: the option `detail`, a plain `text`, or else the reason phrase. */
  detail: string;

  constructor(options: HTTPExceptionOptions = {}) {
    if (typeof options !== 'object') throw new ArgumentError(`${new.target.name} takes options, such as { text }`);
    const status = new.target.statusCode;
    const { cause, code = `ERR_HTTP_${status}`, json, detail, ...given } = options;
    if (detail !== undefined && typeof detail !== 'string') {
      throw new ArgumentError(`The option detail of ${new.target.name} must be a string, not ${kindOf(detail)}`);
    }
    const summary = `${status}: ${detail ?? given.reason ?? reasonPhrase(status)}`;
    super(code, given.text ?? summary, cause === undefined ? undefined : { cause });
    if (json !== undefined) {
      if ((given.text ?? given.body) !== undefined)
        throw new ArgumentError(`${this.name} takes json or a body, not both`);
      given.body = serializeJson(json);
      if (!new OutgoingHeaders(given.headers).has('Content-Type')) given.contentType ??= 'application/json';
    }
    const needsText = given.text === undefined && given.body === undefined && !forbidsBody(status) && status !== 205;
    this.response = new Response({ ...given, status, ...(needsText && { text: summary }) });
    this.detail = detail ?? detailOf(this.response);
  }

  get status(): number {
    return this.response.status;
  }

  get reason(): string {
    return this.response.reason;
  }

  get headers(): CIMultiDict {
    return this.response.headers;
  }

  get text(): string | undefined {
    return this.response.text;
  }

  set text(text: string | undefined) {
    this.response.text = text;
    this.detail = detailOf(this.response);
  }

  setCookie(name: string, value: string, options?: CookieOptions): void {
    this.response.setCookie(name, value, options);
  }

  delCookie(name: string, options?: Omit<CookieOptions, 'expires' | 'maxAgeMs'>): void {
    this.response.delCookie(name, options);
  }
}

function detailOf({ content, contentTypeField, status, reason }: Response): string {
  if (typeof content !== 'string' || !contentTypeField?.startsWith('text/plain')) return reason;
  const prefix = `${status}: `;
  return content.startsWith(prefix) ? content.slice(prefix.length) : content;
}

/** 4xx and 5xx. */
export abstract class HTTPError extends HTTPException {}
