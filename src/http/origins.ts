import { ArgumentError } from '../errors/errors.ts';
import { logs } from '../runtime/logging.ts';
import { onRejection } from '../runtime/rejections.ts';

/** Which web origins are allowed: a list such as `['https://app.example.com']`, a test, or `'*'` for all. */
export type Origins = '*' | readonly string[] | ((origin: string) => boolean);

export function originTest(origins: Origins): (origin: string) => boolean {
  if (origins === '*') return () => true;
  // Exactly `true`, or an async test would allow everyone with its promise.
  if (typeof origins === 'function') {
    return (origin) => {
      const verdict = origins(origin);
      onRejection(verdict, (err) => logs.web.error({ err }, 'An origins test failed; it must not be async'));
      return verdict === true;
    };
  }
  if (!Array.isArray(origins)) throw new ArgumentError("The option origins must be a list, a function or '*'");
  const allowed = new Set(origins.map(normalizeOrigin));
  return (origin) => allowed.has(origin);
}

function normalizeOrigin(given: string): string {
  if (given === 'null') return given;
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (!url?.host || url.host.includes('*') || !['', '/'].includes(url.pathname)) {
    const cure = "write it like https://app.example.com, or make origins a function or '*'";
    throw new ArgumentError(`${JSON.stringify(given)} is not an origin: ${cure}`);
  }
  return `${url.protocol}//${url.host}`;
}
