import { appendFileSync, openSync } from 'node:fs';
import { toError } from '../collections/errors.ts';
import { type Logger, logs } from '../runtime/logging.ts';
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
  return reportingOutages((text) => appendFileSync(descriptor, text));
}

function writerToStdout(): (text: string) => void {
  const { stdout } = process;
  let failure: Error | undefined;
  stdout.on('error', (error) => {
    failure = error;
  });
  return reportingOutages((text) => {
    if (failure !== undefined) throw failure;
    if (stdout.writableLength > 1024 * BATCH_SIZE) throw new Error('standard output is not being read');
    stdout.write(text);
  });
}

/** A full disk must not stop the server, nor fill the error log with one record for each request. */
function reportingOutages(write: (text: string) => void): (text: string) => void {
  let isFailing = false;
  return (text) => {
    try {
      write(text);
      isFailing = false;
    } catch (error) {
      if (!isFailing) logs.server.error({}, `Lines of the access log are being lost: ${toError(error).message}`);
      isFailing = true;
    }
  };
}
