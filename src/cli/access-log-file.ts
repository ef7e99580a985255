import { appendFileSync, openSync } from 'node:fs';
import { toError } from '../errors/errors.ts';
import { type Logger, logs, MOST_UNREAD_OUTPUT } from '../runtime/logging.ts';
import { CommandError } from './errors.ts';

/** A pipe keeps a write of this size in one piece, so that the lines of several workers do not mix. */
const BATCH_SIZE = 4096;

/** A logger that appends bare lines to the file at `path`, or for `-` to standard output. */
export function openAccessLog(path: string): Logger {
  const write = path === '-' ? writerToStdout() : writerToFile(path);
  let batch = '';
  const flush = (): void => {
    if (batch !== '') write(batch);
    batch = '';
  };
  const add = (_fields: unknown, line: string): void => {
    if (batch.length + line.length >= BATCH_SIZE) flush();
    if (batch === '') setImmediate(flush);
    batch += `${line}\n`;
  };
  process.on('exit', flush);
  return { debug: add, info: add, warn: add, error: add };
}

function writerToFile(path: string): (text: string) => void {
  let descriptor: number;
  try {
    descriptor = openSync(path, 'a', 0o640);
  } catch (cause) {
    throw new CommandError('ERR_ACCESS_LOG', `Cannot open --access-logfile: ${toError(cause).message}`, { cause });
  }
  const report = outageReporter();
  return (text) => {
    try {
      appendFileSync(descriptor, text);
      report();
    } catch (error) {
      report(error);
    }
  };
}

function writerToStdout(): (text: string) => void {
  const { stdout } = process;
  const report = outageReporter();
  return (text) => {
    if (stdout.writableLength > MOST_UNREAD_OUTPUT) report(new Error('standard output is not being read'));
    else stdout.write(text, report);
  };
}

/** Takes each write's outcome. A full disk must not fill the error log with one record for each request. */
function outageReporter(): (error?: unknown) => void {
  let isFailing = false;
  return (error) => {
    if (error && !isFailing) logs.server.error({}, `Lines of the access log are being lost: ${toError(error).message}`);
    isFailing = Boolean(error);
  };
}
