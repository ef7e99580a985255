// What OpenTelemetry's stable conventions for HTTP ask of both ends.
import { type Attributes, type Histogram, type Meter, type Span, SpanStatusCode } from '@opentelemetry/api';
import { toError } from '../errors/errors.ts';
import { percentDecode } from '../http/percent.ts';
import type { HttpVersion } from '../http/version.ts';

const KNOWN_METHODS = new Set('GET HEAD POST PUT DELETE CONNECT OPTIONS TRACE PATCH QUERY'.split(' '));
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
const SECRET_NAME =
  /token|secret|passw|pwd|signature|credential|session|jwt|api.?key|accesskey|authoriz|(?:^|[^a-z])(?:key|sig|auth|code|pass)$/i;

/** Any other is `_OTHER`, so that a peer cannot make up new series of a metric. */
export function knownMethod(method: string): string {
  return KNOWN_METHODS.has(method) ? method : '_OTHER';
}

export function spanName(method: string, route?: string): string {
  const name = KNOWN_METHODS.has(method) ? method : 'HTTP';
  return route === undefined ? name : `${name} ${route}`;
}

export function methodAttributes(method: string): Attributes {
  return KNOWN_METHODS.has(method)
    ? { 'http.request.method': method }
    : { 'http.request.method': '_OTHER', 'http.request.method_original': method };
}

export function protocolVersion({ major, minor }: HttpVersion): string {
  return major === 1 ? `1.${minor}` : String(major);
}

/** Hides the values of the parameters that look like credentials, and of those in `names`. The rest stays as it is. */
export function redactQuery(query: string, names: readonly string[] = []): string {
  const redact = (pair: string): string => {
    const mark = pair.indexOf('=');
    if (mark < 0) return pair;
    const name = percentDecode(pair.slice(0, mark));
    return SECRET_NAME.test(name) || names.includes(name) ? `${pair.slice(0, mark)}=REDACTED` : pair;
  };
  return query.split('&').map(redact).join('&');
}

/** Marks the span as failed, and returns the value for `error.type`. */
export function recordError(span: Span, thrown: unknown): string {
  const error = toError(thrown);
  span.recordException(error);
  span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
  return error.name;
}

/** The same for a status that counts as a failure. */
export function recordErrorStatus(span: Span, status: number): string {
  span.setStatus({ code: SpanStatusCode.ERROR });
  return String(status);
}

export function durationHistogram(meter: Meter, side: 'client' | 'server'): Histogram {
  return meter.createHistogram(`http.${side}.request.duration`, {
    description: `Duration of HTTP ${side} requests.`,
    unit: 's',
    advice: { explicitBucketBoundaries: BUCKETS },
  });
}
