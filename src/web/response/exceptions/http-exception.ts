import type { CIMultiDict } from '../../../collections/multidict.ts';
import { AiowireError, ArgumentError } from '../../../errors/errors.ts';
import type { CookieOptions } from '../../../http/cookies.ts';
import { forbidsBody, reasonPhrase } from '../../../http/status.ts';
import { Response, type ResponseOptions } from '../response.ts';

export interface HTTPExceptionOptions extends Omit<ResponseOptions, 'status'> {
  /** Never sent to the peer. */
  cause?: unknown;
  /** The error's `code`. Default `ERR_HTTP_` and the status. */
  code?: string;
}

/** A response to throw. For a status that has no class, extend one and set `statusCode`. */
export abstract class HTTPException extends AiowireError {
  static readonly statusCode: number = 0;
  /** What is sent if nothing catches the exception. A middleware may change it, or return it. */
  readonly response: Response;

  constructor(options: HTTPExceptionOptions = {}) {
    if (typeof options !== 'object') throw new ArgumentError(`${new.target.name} takes options, such as { text }`);
    const status = new.target.statusCode;
    const { cause, code = `ERR_HTTP_${status}`, ...given } = options;
    const summary = `${status}: ${given.reason ?? reasonPhrase(status)}`;
    super(code, given.text ?? summary, cause === undefined ? undefined : { cause });
    const needsText = given.text === undefined && given.body === undefined && !forbidsBody(status) && status !== 205;
    this.response = new Response({ ...given, status, ...(needsText && { text: summary }) });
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
  }

  setCookie(name: string, value: string, options?: CookieOptions): void {
    this.response.setCookie(name, value, options);
  }

  delCookie(name: string, options?: Omit<CookieOptions, 'expires' | 'maxAgeMs'>): void {
    this.response.delCookie(name, options);
  }
}

/** 4xx and 5xx. */
export abstract class HTTPError extends HTTPException {}
