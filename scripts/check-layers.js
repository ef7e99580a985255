// Holds src/ to its layering: a part imports only from lower ones, types included, and no files import each other's
// values in a circle.
import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';

/** The parts of each folder, lowest first. Those in one string stand side by side, and may not import each other. */
const ORDERS = {
  '': [
    'errors api',
    'collections',
    'runtime',
    'http',
    'http1',
    'body',
    'websocket',
    'client server',
    'web',
    'cli proxy testing redis otel',
    'index.ts web.ts',
  ],
  'client/': [
    'errors',
    'request-url.ts',
    'cookies connector',
    'message',
    'call',
    'middlewares realtime',
    'session',
    'exports.ts',
  ],
  'web/': [
    'response',
    'request',
    'routing',
    'static',
    'app',
    'serving',
    'middlewares realtime',
    'endpoints',
    'running',
    'adapters',
  ],
};

/** Public types that point upward by design. Only types may be imported this way. */
const EXCEPTIONS = {
  'client/errors/request-errors.ts -> client/message/response.ts': "an error's `history` holds responses",
  'client/message/request.ts -> client/session/session.ts': '`ClientRequest.session`',
  'client/call/call.ts -> client/session/session.ts': 'a call supplies `ClientRequest.session`',
  'client/call/tracing.ts -> client/session/session.ts': 'a trace hook is given the session',
  'web/response/stream-response.ts -> web/request/request.ts': '`response.prepare(request)`',
  'web/request/request.ts -> web/routing/resource.ts': '`request.route`',
  'web/request/request.ts -> web/app/application.ts': '`request.app`',
};
const IMPORT = /^(?:import|export)( type)?\s[^;]*?from '(\.[^']*)'|import\('(\.[^']*)'\)/gm;

const root = process.argv[2] ?? 'src';
const partOf = (file, folder) => file.slice(folder.length).split('/')[0];
const rankOf = (file, folder) => ORDERS[folder].findIndex((parts) => parts.split(' ').includes(partOf(file, folder)));
const foldersOf = (file) => Object.keys(ORDERS).filter((folder) => file.startsWith(folder));

function importsOf(file) {
  return [...readFileSync(`${root}/${file}`, 'utf8').matchAll(IMPORT)].map((match) => ({
    target: posix.join(posix.dirname(file), match[2] ?? match[3]),
    typeOnly: match[1] !== undefined,
  }));
}

function runsUpward(file, target) {
  const folder = foldersOf(file).find((each) => partOf(file, each) !== partOf(target, each));
  return folder !== undefined && rankOf(target, folder) >= rankOf(file, folder);
}

const files = readdirSync(root, { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => name.replaceAll(sep, '/'));
const graph = new Map(files.map((file) => [file, importsOf(file)]));
const unusedExceptions = new Set(Object.keys(EXCEPTIONS));
const problems = [];

for (const [file, imports] of graph) {
  if (foldersOf(file).some((folder) => rankOf(file, folder) < 0)) problems.push(`${file} is in no known layer`);
  for (const { target, typeOnly } of imports.filter(({ target }) => runsUpward(file, target))) {
    const edge = `${file} -> ${target}`;
    if (typeOnly && edge in EXCEPTIONS) unusedExceptions.delete(edge);
    else problems.push(`${file} may not import ${target}`);
  }
}
for (const edge of unusedExceptions) problems.push(`the exception ${edge} is not needed`);

// Type-only imports vanish in the build, so inside a part they may point both ways.
const cleared = new Set();
function findCycles(file, trail) {
  if (trail.includes(file)) problems.push(`cycle: ${[...trail.slice(trail.indexOf(file)), file].join(' -> ')}`);
  else if (!cleared.has(file)) {
    for (const { target, typeOnly } of graph.get(file) ?? []) if (!typeOnly) findCycles(target, [...trail, file]);
    cleared.add(file);
  }
}
for (const file of files) findCycles(file, []);

const verdict = `Layering holds in ${files.length} files, with these imports of types running upward:`;
const reasons = Object.entries(EXCEPTIONS).map(([edge, reason]) => `  ${edge}: ${reason}`);
console.log((problems.length ? problems : [verdict, ...reasons]).join('\n'));
process.exit(problems.length ? 1 : 0);
