import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { checkFieldValue } from '../../http/grammar.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import type { Middleware, PrepareHook } from '../request/handler.ts';

/** Each option is the value of one header, or `false` to leave it out. */
export interface SecurityHeadersOptions {
  /** Default `default-src 'self'; base-uri 'self'; frame-ancestors 'self'; object-src 'none'`. */
  contentSecurityPolicy?: string | false;
  /** X-Content-Type-Options. Default `nosniff`. */
  contentTypeOptions?: string | false;
  /** Default `same-origin`. */
  crossOriginOpenerPolicy?: string | false;
  /** Default `same-origin`. */
  crossOriginResourcePolicy?: string | false;
  /** X-Frame-Options. Default `SAMEORIGIN`. */
  frameOptions?: string | false;
  /** Default: not sent. */
  permissionsPolicy?: string | false;
  /** Default `same-origin`. */
  referrerPolicy?: string | false;
  /** Sent only over TLS. Default `max-age=31536000`. */
  strictTransportSecurity?: string | false;
}

const HSTS = 'Strict-Transport-Security';
const HEADERS: Record<keyof SecurityHeadersOptions, [name: string, byDefault: string | false]> = {
  contentSecurityPolicy: [
    'Content-Security-Policy',
    "default-src 'self'; base-uri 'self'; frame-ancestors 'self'; object-src 'none'",
  ],
  contentTypeOptions: ['X-Content-Type-Options', 'nosniff'],
  crossOriginOpenerPolicy: ['Cross-Origin-Opener-Policy', 'same-origin'],
  crossOriginResourcePolicy: ['Cross-Origin-Resource-Policy', 'same-origin'],
  frameOptions: ['X-Frame-Options', 'SAMEORIGIN'],
  permissionsPolicy: ['Permissions-Policy', false],
  // Under `no-referrer` a page's own forms say `Origin: null`, which the CSRF check cannot tell from a stranger's.
  referrerPolicy: ['Referrer-Policy', 'same-origin'],
  strictTransportSecurity: [HSTS, 'max-age=31536000'],
};

/** Adds the headers that restrain browsers to every response, streams and errors too. A response's own header wins. */
export function securityHeadersMiddleware(options: SecurityHeadersOptions = {}): Middleware {
  const names = Object.keys(HEADERS) as (keyof SecurityHeadersOptions)[];
  const kinds = Object.fromEntries(names.map((name) => [name, 'other'])) as OptionKinds<SecurityHeadersOptions>;
  checkOptions('securityHeadersMiddleware', options, kinds);
  const fields = names.flatMap((option) => {
    const [name, byDefault] = HEADERS[option];
    const value = options[option] ?? byDefault;
    if (value === false) return [];
    if (typeof value !== 'string') {
      throw new ArgumentError(`The option ${option} must be a string or false, not ${kindOf(value)}`);
    }
    checkFieldValue(`The option ${option}`, value);
    return [[name, value]];
  });

  const mark: PrepareHook = ({ secure }, { headers }) => {
    for (const [name, value] of fields) if (secure || name !== HSTS) headers.setDefault(name, value);
  };

  return function securityHeaders(request, handler) {
    request.onResponsePrepare(mark);
    return handler(request);
  };
}
