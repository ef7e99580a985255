// Reads the declaration files in dist/. The compiler prints them regularly enough to go by lines: each top-level
// statement starts in the first column.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const DECLARATION = /^(export )?(?:declare )?(?:abstract )?(class|interface|type|function|const) ([\w$]+)/;
const LINK = /^(import|export) (type )?(?:\{([^}]*)\}|\*)(?: from '([^']*)')?;/;
/** Stands for a doc comment, at the start of the line that it describes. */
const DOCUMENTED = '¶';
const modules = new Map();

function readModule(path) {
  if (modules.has(path)) return modules.get(path);
  const module = { declared: new Map(), imported: new Map(), exported: new Map(), stars: [] };
  modules.set(path, module);
  const text = readFileSync(path, 'utf8')
    .replace(/^\/\/.*\n?|^ *#private;\n/gm, '')
    .replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, DOCUMENTED);
  for (const marked of text.trim().split(new RegExp(`\n(?=${DOCUMENTED}*[a-z])`))) {
    const statement = marked.replaceAll(DOCUMENTED, '');
    const [, exported, kind, name] = DECLARATION.exec(statement) ?? [];
    if (name !== undefined) {
      const body = marked.replace(/(export )?(declare )?(?=[a-z])/, '');
      module.declared.set(name, [...(module.declared.get(name) ?? []), body]);
      if (exported) module.exported.set(name, { path, name, typeOnly: kind === 'interface' || kind === 'type' });
    } else readLink(module, path, LINK.exec(statement));
  }
  return module;
}

function readLink(module, path, link) {
  if (link === null || link[4]?.startsWith('.') === false) return;
  const [, direction, allTypes, names, from] = link;
  const target = from === undefined ? path : join(dirname(path), from.replace(/\.[jt]s$/, '.d.ts'));
  if (names === undefined) module.stars.push(target);
  for (const [, oneType, name, alias = name] of names?.matchAll(/(type )?([\w$]+)(?: as ([\w$]+))?/g) ?? []) {
    const reference = { path: target, name, typeOnly: Boolean(allTypes ?? oneType) };
    (direction === 'import' ? module.imported : module.exported).set(alias, reference);
  }
}

function exportsOf(path) {
  const { exported, stars } = readModule(path);
  return new Map([...stars.flatMap((star) => [...exportsOf(star)]), ...exported]);
}

/** Where a name is declared, and the declaration's text with its doc comments marked. */
export function resolve({ path, name }) {
  const module = readModule(path);
  if (module.declared.has(name)) return { path, name, text: module.declared.get(name).join('\n') };
  const next = module.imported.get(name) ?? exportsOf(path).get(name);
  return next && resolve(next);
}

/** For each entry point of the package, its exports by name. */
export function readEntryPoints() {
  const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const typed = Object.entries(exports).filter(([, target]) => target.require);
  const typesOf = (target) => join(target.require.replace(/\.js$/, '.d.ts'));
  return Object.fromEntries(typed.map(([subpath, target]) => [name + subpath.slice(1), exportsOf(typesOf(target))]));
}

/** The given declarations and all that they mention, ordered by name. */
export function reachableDeclarations(references) {
  const found = new Map();
  const queue = references.map(resolve);
  for (const { path, name, text } of queue) {
    if (found.has(`${name} ${path}`)) continue;
    found.set(`${name} ${path}`, { path, name, text });
    const { declared, imported } = readModule(path);
    const mentioned = [...new Set(text.match(/[\w$]+/g))].filter((word) => declared.has(word) || imported.has(word));
    queue.push(...mentioned.map((word) => resolve({ path, name: word })).filter(Boolean));
  }
  return [...found.keys()].sort().map((key) => found.get(key));
}

/** The text of api-report.txt for the build in dist/, and the declarations in it. */
export function describeInterface() {
  const entries = readEntryPoints();
  const references = Object.values(entries).flatMap((exports) => [...exports.values()]);
  const declarations = reachableDeclarations(references).map(({ text }) => text.replaceAll(DOCUMENTED, ''));

  const lists = Object.entries(entries).map(([entry, exports]) => {
    const lines = [...exports].map(([name, { typeOnly }]) => `  ${name}${typeOnly ? ' (type)' : ''}`);
    return [`${entry} exports:`, ...lines.sort()].join('\n');
  });
  const header =
    'The public interface of aiowire. Written by `npm run api`; see docs/compatibility.md before changing it.';
  const report = `${[header, ...lists, ...declarations].join('\n\n')}\n`;
  return { report, declarations };
}
