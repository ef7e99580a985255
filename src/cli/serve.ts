import { readFileSync } from 'node:fs';
import { toError } from '../errors/errors.ts';
import { logs } from '../runtime/logging.ts';
import type { ServerTlsOptions } from '../server/listener.ts';
import { runApp } from '../web/running/run-app.ts';
import { AccessLogger } from '../web/serving/access-log.ts';
import { openAccessLog } from './access-log-file.ts';
import { Arguments } from './arguments.ts';
import { badUsage, CommandError } from './errors.ts';
import { loadApp } from './load-app.ts';

const FLAGS = {
  host: { type: 'string' },
  port: { type: 'string' },
  path: { type: 'string' },
  workers: { type: 'string' },
  cert: { type: 'string' },
  key: { type: 'string' },
  http2: { type: 'boolean' },
  'access-logfile': { type: 'string' },
  'access-logformat': { type: 'string' },
  'shutdown-timeout-ms': { type: 'string' },
} as const;

/** Guards against a slip such as a port in place of the count. */
const MOST_WORKERS = 1024;

export async function serve(args: string[]): Promise<void> {
  const given = new Arguments('serve', args, FLAGS);
  const logfile = given.text('access-logfile');
  // A factory, so that a supervisor never loads the module and each new worker loads it afresh.
  await runApp(() => loadApp(given.target), {
    host: given.all('host'),
    port: given.wholeNumber('port', 65_535),
    path: given.text('path'),
    workers: given.wholeNumber('workers', MOST_WORKERS),
    shutdownTimeoutMs: given.wholeNumber('shutdown-timeout-ms', 2 ** 31 - 1),
    http2: given.all('http2') !== undefined,
    accessLogFormat: checkedFormat(given.text('access-logformat')),
    tls: readTls(given.text('cert'), given.text('key')),
    accessLog: logfile === undefined ? undefined : openAccessLog(logfile),
  });
}

function checkedFormat(format: string | undefined): string | undefined {
  try {
    return format && new AccessLogger(logs.access, format).logFormat;
  } catch (error) {
    throw badUsage(toError(error).message.replace('accessLogFormat', '--access-logformat'));
  }
}

function readTls(cert: string | undefined, key: string | undefined): ServerTlsOptions | undefined {
  if (cert === undefined && key === undefined) return undefined;
  if (cert === undefined || key === undefined) throw badUsage('--cert and --key must be given together');
  return { cert: readPem('--cert', cert), key: readPem('--key', key) };
}

function readPem(flag: string, path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (cause) {
    throw new CommandError('ERR_BAD_CERTIFICATE', `Cannot read ${flag}: ${toError(cause).message}`, { cause });
  }
}
