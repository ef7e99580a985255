#!/usr/bin/env node
import { createRequire } from 'node:module';
import { closestName } from '../runtime/options.ts';
import { badUsage, exitCodeOf, explain } from './errors.ts';
import { openapi } from './openapi.ts';
import { routes } from './routes.ts';
import { serve } from './serve.ts';

const COMMANDS: Record<string, (args: string[]) => Promise<void>> = { serve, routes, openapi };

const HELP = `Usage:
  aiowire serve MODULE[:EXPORT] [flags]   Serve an application
  aiowire routes MODULE[:EXPORT]          List its routes
  aiowire openapi MODULE[:EXPORT]         Print its OpenAPI document
  aiowire --help | --version

The export (the default one if unnamed) is an Application, or a function that returns one.

Flags of serve:
  --host HOST                 Address to listen on; may be repeated (default 127.0.0.1)
  --port PORT                 0 picks a free one (default 8080)
  --path FILE                 Unix socket; TCP too only with --host or --port
  --workers N                 Serve from N processes; SIGHUP replaces them one by one
  --cert FILE, --key FILE     Serve TLS, from PEM files
  --http2                     Serve HTTP/2 beside HTTP/1.1
  --access-logfile FILE|-     Append the access log to FILE, or write it to standard output
  --access-logformat FORMAT   Such as '%a "%r" %s %Tf'
  --shutdown-timeout-ms MS    How long a shutdown waits for requests (default 60000)`;

async function main(args: string[]): Promise<void> {
  const [command, ...rest] = args;
  if (command === 'help' || args.includes('--help') || args.includes('-h')) return console.log(HELP);
  if (args.includes('--version')) return console.log(createRequire(import.meta.url)('../../package.json').version);
  if (command === undefined) throw badUsage('Give a command: serve, routes or openapi');
  if (Object.hasOwn(COMMANDS, command)) return COMMANDS[command](rest);
  const guess = closestName(command, Object.keys(COMMANDS));
  throw badUsage(`Unknown command ${command}: ${guess ? `did you mean ${guess}?` : 'use serve, routes or openapi'}`);
}

/** The module may have left timers or connections open. Output to a pipe can be pending, so that goes first. */
function exit(code: number): void {
  process.stdout.write('', () => process.stderr.write('', () => process.exit(code)));
}

main(process.argv.slice(2)).then(
  () => exit(0),
  (error) => {
    console.error('%s', `aiowire: ${explain(error)}`);
    exit(exitCodeOf(error));
  },
);
