// Holds src/ to its layering: a folder imports only from lower layers, and no files import each other in a circle.
import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';

const LAYERS = [
  ['collections'],
  ['runtime'],
  ['http'],
  ['http1'],
  ['body'],
  ['websocket'],
  ['client', 'server'],
  ['web'],
  ['cli', 'testing', 'redis'],
  ['index.ts', 'web.ts'],
];
const IMPORT = /^(?:import|export)( type)?\s[^;]*?from '(\.[^']*)'|import\('(\.[^']*)'\)/gm;

const root = process.argv[2] ?? 'src';
const folderOf = (file) => file.split('/')[0];
const layerOf = (file) => LAYERS.findIndex((layer) => layer.includes(folderOf(file)));

function importsOf(file) {
  return [...readFileSync(`${root}/${file}`, 'utf8').matchAll(IMPORT)].map((match) => ({
    target: posix.join(posix.dirname(file), match[2] ?? match[3]),
    typeOnly: match[1] !== undefined,
  }));
}

const files = readdirSync(root, { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => name.replaceAll(sep, '/'));
const graph = new Map(files.map((file) => [file, importsOf(file)]));
const problems = [];

for (const [file, imports] of graph) {
  if (layerOf(file) < 0) problems.push(`${file} is in no known layer`);
  for (const { target } of imports) {
    if (folderOf(target) !== folderOf(file) && layerOf(target) >= layerOf(file)) {
      problems.push(`${file} may not import ${target}`);
    }
  }
}

// Type-only imports vanish in the build, so inside a folder they may point both ways.
const cleared = new Set();
function findCycles(file, trail) {
  if (trail.includes(file)) problems.push(`cycle: ${[...trail.slice(trail.indexOf(file)), file].join(' -> ')}`);
  else if (!cleared.has(file)) {
    for (const { target, typeOnly } of graph.get(file) ?? []) if (!typeOnly) findCycles(target, [...trail, file]);
    cleared.add(file);
  }
}
for (const file of files) findCycles(file, []);

console.log(problems.length ? problems.join('\n') : `Layering holds in ${files.length} files.`);
process.exit(problems.length ? 1 : 0);
