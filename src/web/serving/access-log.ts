import { ArgumentError } from '../../errors/errors.ts';
import { isNamed } from '../../http/fields.ts';
import { escapeControls, type Logger } from '../../runtime/logging.ts';
import type { Request } from '../request/request.ts';
import type { StreamResponse } from '../response/stream-response.ts';

/** @internal */
export const DEFAULT_ACCESS_LOG_FORMAT = '%a %t "%r" %s %b "%{Referer}i" "%{User-Agent}i"';

/** Extend this and pass the class as `accessLogClass` to write access records your own way. */
export abstract class AbstractAccessLogger {
  readonly logger: Logger;
  readonly logFormat: string;

  constructor(logger: Logger, logFormat: string) {
    this.logger = logger;
    this.logFormat = logFormat;
  }

  /** Asked at the start of each request. While it is false, nothing is measured and `log` is not called. */
  get enabled(): boolean {
    return true;
  }

  /** Called once for each request, when it has ended. The status is 499 if the peer left before any was sent. */
  abstract log(request: Request, response: StreamResponse, durationMs: number): void | Promise<void>;
}

type Read = (request: Request, response: StreamResponse, durationMs: number) => string | number | undefined;

/** Each directive's name as a log field, and how to get its value. */
const DIRECTIVES: Record<string, [field: string, read: Read]> = {
  a: ['remote', (request) => request.remote],
  t: ['startTime', (_request, _response, durationMs) => formatTime(new Date(Date.now() - durationMs))],
  P: ['processId', () => process.pid],
  r: ['requestLine', ({ method, head, version }) => `${method} ${head.target} HTTP/${version.major}.${version.minor}`],
  s: ['status', (_request, response) => response.status],
  b: ['bytesSent', (request) => request.context.exchange.bytesSent],
  T: ['seconds', (_request, _response, durationMs) => Math.round(durationMs / 1000)],
  Tf: ['secondsExact', (_request, _response, durationMs) => (durationMs / 1000).toFixed(6)],
  D: ['microseconds', (_request, _response, durationMs) => Math.round(durationMs * 1000)],
};

/** Writes one `info` line in `logFormat` for each request, with the same values as fields. */
export class AccessLogger extends AbstractAccessLogger {
  readonly #parts: (string | [field: string, read: Read])[];

  constructor(logger: Logger, logFormat: string) {
    super(logger, logFormat);
    this.#parts = logFormat.split(/(%(?:\{[^}]*\}.?|Tf|.?))/s).map((part, index) => (index % 2 ? compile(part) : part));
  }

  override get enabled(): boolean {
    return this.logger.isLevelEnabled?.('info') ?? true;
  }

  log(request: Request, response: StreamResponse, durationMs: number): void {
    const fields: Record<string, unknown> = {};
    let line = '';
    for (const part of this.#parts) {
      if (typeof part === 'string') line += part;
      else {
        const value = part[1](request, response, durationMs);
        fields[part[0]] = value;
        line += typeof value === 'string' ? escapeControls(value.replace(/["\\]/g, '\\$&')) : (value ?? '-');
      }
    }
    this.logger.info(fields, line);
  }
}

function compile(directive: string): string | [string, Read] {
  if (directive === '%%') return '%';
  const [, name, side] = /^%\{([\w-]+)\}([io])$/.exec(directive) ?? [];
  const lowerCaseName = name?.toLowerCase();
  if (side === 'i') return [`request.${lowerCaseName}`, (request) => request.fieldList(lowerCaseName)];
  if (side === 'o')
    return [`response.${lowerCaseName}`, (_request, response) => responseField(response, lowerCaseName)];
  if (Object.hasOwn(DIRECTIVES, directive.slice(1))) return DIRECTIVES[directive.slice(1)];
  const known = [...Object.keys(DIRECTIVES), '{Name}i', '{Name}o', '%'].map((each) => `%${each}`);
  throw new ArgumentError(`Unknown directive ${directive} in accessLogFormat: use ${known.join(' ')}`);
}

function responseField(response: StreamResponse, lowerCaseName: string): string | number | undefined {
  const sent = response.sentHead;
  if (sent === undefined) return undefined;
  if (lowerCaseName === 'content-length') return sent.contentLength;
  const values = sent.fields.filter((_, index) => index % 2 === 1 && isNamed(sent.fields[index - 1], lowerCaseName));
  return values.length > 0 ? values.join(', ') : undefined;
}

/** The Common Log Format's time, in UTC: `[18/Dec/2026:19:32:44 +0000]`. */
function formatTime(date: Date): string {
  const [, day, month, year, time] = date.toUTCString().split(' ');
  return `[${day}/${month}/${year}:${time} +0000]`;
}
