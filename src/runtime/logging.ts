import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { ArgumentError } from '../errors/errors.ts';
import { checkOptions } from './options.ts';
import { onRejection } from './rejections.ts';

const LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
const AREAS = ['access', 'client', 'internal', 'server', 'web', 'websocket'] as const;

export type LogLevel = (typeof LEVELS)[number];
export type LoggerName = `aiowire.${(typeof AREAS)[number]}`;
type Severity = Exclude<LogLevel, 'silent'>;

/** `logger` holds the logger's name, `err` the error if there is one, and `requestId` the request's id if it has one. */
export type LogFields = Record<string, unknown>;

/** Where log records go. A pino logger is one. */
export interface Logger {
  debug(fields: LogFields, message: string): void;
  info(fields: LogFields, message: string): void;
  warn(fields: LogFields, message: string): void;
  error(fields: LogFields, message: string): void;
  isLevelEnabled?(level: string): boolean;
}

export interface LoggingOptions {
  /** Default: `AIOWIRE_LOG`; without it `warn` for stderr, and whatever its own level allows for a `logger`. */
  level?: LogLevel;
  /** Levels for single loggers, over `level`. */
  levels?: Partial<Record<LoggerName, LogLevel>>;
  /** Default: lines of text on stderr. */
  logger?: Logger;
}

/** How much may wait for a reader of stdout or stderr that has stalled. @internal */
export const MOST_UNREAD_OUTPUT = 4 * 1024 * 1024;

let droppedRecords = 0;
// Made on first use: tracking async context slows every promise in the process.
let requestIds: AsyncLocalStorage<string> | undefined;
let configuration: LoggingOptions = {};
const environmentLevel = levelFromEnvironment();

/** Replaces the whole logging configuration; `configureLogging()` restores the default. */
export function configureLogging(options: LoggingOptions = {}): void {
  checkOptions('configureLogging', options, { level: 'string', levels: 'object', logger: 'other' });
  const { level, levels = {}, logger } = options;
  checkOptions('levels', levels, Object.fromEntries(AREAS.map((area) => [`aiowire.${area}`, 'string'])) as never);
  for (const each of [level, ...Object.values(levels)]) {
    if (each !== undefined && !LEVELS.includes(each)) {
      throw new ArgumentError(`Unknown log level ${JSON.stringify(each)}: use ${LEVELS.join(', ')}`);
    }
  }
  if (logger !== undefined) checkLogger('logger', logger);
  configuration = { level, levels: { ...levels }, logger };
  for (const channel of Object.values(logs)) channel.reconfigure();
}

/** @internal */
export function checkLogger(option: string, logger: Logger): void {
  const missing = (['debug', 'info', 'warn', 'error'] as const).find((name) => typeof logger?.[name] !== 'function');
  if (missing) throw new ArgumentError(`The option ${option} must be a logger, but it has no ${missing} method`);
}

/** Every record that is written under `fn`, at once or later, carries `id`. @internal */
export function runWithRequestId<T>(id: string, fn: () => T): T {
  requestIds ??= new AsyncLocalStorage();
  return requestIds.run(id, fn);
}

/** One named logger. With `own` it writes there, whatever `configureLogging` says. @internal */
export class LogChannel implements Logger {
  readonly #name: LoggerName;
  readonly #own: Logger | undefined;
  #target: Logger | undefined;
  #enabled = { debug: false, info: false, warn: false, error: false };

  constructor(name: LoggerName, own?: Logger) {
    this.#name = name;
    this.#own = own;
    this.reconfigure();
  }

  reconfigure(): void {
    const target = this.#own ?? configuration.logger;
    const chosen = this.#own
      ? undefined
      : (configuration.levels?.[this.#name] ?? configuration.level ?? environmentLevel);
    const threshold = LEVELS.indexOf(chosen ?? (target ? (target.isLevelEnabled ? 'debug' : 'info') : 'warn'));
    this.#enabled = { debug: threshold <= 0, info: threshold <= 1, warn: threshold <= 2, error: threshold <= 3 };
    this.#target = target;
  }

  isLevelEnabled(level: Severity): boolean {
    if (!this.#enabled[level]) return false;
    try {
      return this.#target?.isLevelEnabled?.(level) ?? true;
    } catch {
      // A logger that cannot say gets the record.
      return true;
    }
  }

  debug(fields: LogFields, message: string): void {
    this.#log('debug', fields, message);
  }

  info(fields: LogFields, message: string): void {
    this.#log('info', fields, message);
  }

  warn(fields: LogFields, message: string): void {
    this.#log('warn', fields, message);
  }

  error(fields: LogFields, message: string): void {
    this.#log('error', fields, message);
  }

  #log(level: Severity, fields: LogFields, message: string): void {
    if (!this.isLevelEnabled(level)) return;
    const requestId = requestIds?.getStore();
    const source = requestId === undefined ? this.#name : `${this.#name} [${requestId}]`;
    // A broken logger must not take a request down with it, nor lose the record.
    const rescue = (failure: unknown): void => {
      const cause = failure instanceof Error ? failure.message : 'unknown cause';
      writeToStderr(source, level, `${message} (logging this failed: ${cause})`, undefined);
    };
    try {
      if (this.#target) {
        const record = { logger: this.#name, ...(requestId !== undefined && { requestId }), ...fields };
        onRejection(this.#target[level](record, message), rescue);
      } else writeToStderr(source, level, message, fields.err);
    } catch (failure) {
      rescue(failure);
    }
  }
}

/** @internal */
export const logs = Object.fromEntries(AREAS.map((area) => [area, new LogChannel(`aiowire.${area}`)])) as Record<
  (typeof AREAS)[number],
  LogChannel
>;

/** Spells out control characters, so that a peer's text can neither start a line nor drive a terminal. @internal */
export function escapeControls(text: string): string {
  return text.replace(/[\x00-\x1f\x7f-\x9f\u2028\u2029]/g, (character) => {
    const code = character.charCodeAt(0);
    return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, '0')}`;
  });
}

/** Keeps a reader that has gone, or a full disk, from ending the process. `console` alone does not. @internal */
export function outliveFailedWrites(stream: NodeJS.WriteStream): void {
  if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
}

function ignore(): void {}

function writeToStderr(source: string, level: Severity, message: string, error: unknown): void {
  outliveFailedWrites(process.stderr);
  if (process.stderr.writableLength > MOST_UNREAD_OUTPUT) {
    droppedRecords++;
    return;
  }
  if (droppedRecords > 0) {
    const notice = `${droppedRecords} log records were dropped, because stderr was not being read`;
    droppedRecords = 0;
    writeToStderr('aiowire.internal', 'warn', notice, undefined);
  }
  const lines = [`${new Date().toISOString()} ${level.toUpperCase()} ${source} ${message}`];
  // Indented, so that no line of an error's message can pass for a record of its own.
  if (error !== undefined) for (const line of inspect(error).split('\n')) lines.push(`  ${line}`);
  console.error('%s', lines.map(escapeControls).join('\n'));
}

function levelFromEnvironment(): LogLevel | undefined {
  const value = process.env.AIOWIRE_LOG?.trim().toLowerCase();
  const level = LEVELS.find((each) => each === value);
  if (value && !level) process.emitWarning(`AIOWIRE_LOG=${value} is ignored: use one of ${LEVELS.join(', ')}`);
  return level;
}
