// docs/reference.md: every export, under the page that describes it.
import { readdirSync, readFileSync } from 'node:fs';
import { readEntryPoints } from './declarations.js';

// A short name such as `get` is on many pages, so where it is declared says which of them to look at first.
const PAGES_BY_SOURCE = [
  [/otel/, ['observability']],
  [/\/api\/|endpoints/, ['endpoints']],
  [/websocket/, ['websockets']],
  [/realtime\/upgrade/, ['client-advanced']],
  [/middlewares\/cache/, ['cache']],
  [/middlewares\/session|redis\/(?:session|scripts)/, ['sessions']],
  [/middlewares\/(?:auth|csrf|rate-limit|security-headers)|redis\/rate/, ['security']],
  [/proxy\/handler/, ['proxy']],
  [/adapters/, ['adapters']],
  [/server\/http2/, ['http2']],
  [/realtime|redis|event-stream|message\/events/, ['events']],
  [/testing/, ['testing']],
  [/client\/errors/, ['client-errors']],
  [
    /client\/(?:session|call\/(?:request-options|timeout)|message\/(?:response|links|request-body))|http\/url/,
    ['client', 'client-advanced'],
  ],
  [/message\/timings|opening-report/, ['client']],
  [/client\/connector/, ['client-connections']],
  [/client\/cookies|set-cookie/, ['client-cookies']],
  [/client/, ['client-advanced', 'client']],
  [/multipart|form-data|file-field/, ['multipart', 'bodies']],
  [/limits/, ['limits']],
  [/body|data-queue|disposition/, ['bodies', 'multipart']],
  [/routing|route-|url-dispatcher/, ['routing']],
  [/static/, ['static-files']],
  [/request-id/, ['logging']],
  [/middlewares|compression|origins/, ['middlewares']],
  [/logging|access-log/, ['logging']],
  [/handler/, ['routing', 'middlewares']],
  [/job|scheduler|work\.|cancellation|server\/errors/, ['cancellation']],
  [/collections|errors\/errors|http\/(?:errors|fields|query)/, ['collections']],
];
const OTHER_PAGES = ['server', 'collections', 'adapters', 'http2', 'deployment', 'client-errors', 'events'];
const ALL_PAGES = readdirSync('docs').flatMap((name) => /^(?!reference)(.*)\.md$/.exec(name)?.[1] ?? []);

const read = (page) => readFileSync(`docs/${page}.md`, 'utf8').replace(/^```[\s\S]*?^```/gm, '');
const describes = (page, name) =>
  read(page)
    .match(/`[^`\n]+`/g)
    ?.some((code) => code.split(/[^\w$]+/).includes(name));

/** A type need not be named anywhere. Then it goes under the page that its source file points to. */
function pageOf(name, path, typeOnly) {
  const likely = PAGES_BY_SOURCE.filter(([source]) => source.test(path)).flatMap(([, pages]) => pages);
  if (typeOnly) return likely.find((each) => describes(each, name)) ?? likely[0] ?? OTHER_PAGES[0];
  const page = [...likely, ...OTHER_PAGES, ...ALL_PAGES].find((each) => describes(each, name));
  if (page === undefined) throw new Error(`No page describes \`${name}\` (${path})`);
  return page;
}

export function exportIndex() {
  const sections = Object.entries(readEntryPoints()).map(([entry, exports]) => {
    const byPage = new Map();
    for (const [name, { path, typeOnly }] of [...exports].sort(([a], [b]) => (a < b ? -1 : 1))) {
      const page = pageOf(name, path, typeOnly);
      byPage.set(page, [...(byPage.get(page) ?? []), typeOnly ? `_\`${name}\`_` : `\`${name}\``]);
    }
    const rows = [...byPage]
      .sort()
      .map(([page, names]) => `| [${/^# (.*)/.exec(read(page))[1]}](${page}.md) | ${names.join(', ')} |`);
    return [`## ${entry}\n`, '| Page | Exports |', '|---|---|', ...rows].join('\n');
  });
  const intro =
    'Each export, under the page that describes it; those in italics are types. [api-report.txt](../api-report.txt) has\nevery signature.';
  return `${['# Index of exports', intro, ...sections].join('\n\n')}\n`;
}
