// Keeps the manual true: its code samples and the examples type-check, and its links lead somewhere.
// Each `ts` block is compiled as a module of its own.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

// Inside the package, so that the samples can import it by name.
const SAMPLES = '.doc-samples';
const paths = ['README.md', ...readdirSync('docs').map((name) => join('docs', name))];
const pages = new Map(paths.filter((path) => path.endsWith('.md')).map((path) => [path, readFileSync(path, 'utf8')]));
const prose = (text) => text.replace(/^```[\s\S]*?^```/gm, '');

const packed = ['README.md', 'LICENSE', ...JSON.parse(readFileSync('package.json', 'utf8')).files];

function anchorsOf(text) {
  const headings = prose(text).match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function* brokenLinks() {
  for (const [path, text] of pages) {
    for (const [, file, anchor] of prose(text).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const target = file ? join(dirname(path), file) : path;
      const isThere = existsSync(target) && (!anchor || anchorsOf(pages.get(target) ?? '').includes(anchor));
      if (!isThere) yield `${path} links to ${target}${anchor ? `#${anchor}` : ''}, which is not there`;
      else if (!packed.includes(target.split('/')[0])) yield `${path} links to ${target}, which is not in the package`;
    }
  }
}

function* typeErrors() {
  rmSync(SAMPLES, { recursive: true, force: true });
  mkdirSync(SAMPLES);
  for (const [path, text] of pages) {
    for (const { 1: code, index } of text.matchAll(/^```ts\n([\s\S]*?)^```/gm)) {
      // Padded, so that an error's line number is the page's.
      const linesBefore = text.slice(0, index).split('\n').length;
      const name = `${path.replace(/\W/g, '-')}-${linesBefore}.ts`;
      writeFileSync(join(SAMPLES, name), `${'\n'.repeat(linesBefore)}${code}export {};\n`);
    }
  }
  const compilerOptions = { strict: true, module: 'nodenext', target: 'es2023', types: ['node'], noEmit: true };
  Object.assign(compilerOptions, { allowImportingTsExtensions: true, skipLibCheck: true });
  // The samples are named by a pattern: as a folder, theirs would be passed over for its leading dot.
  const include = ['*.ts', '../examples'];
  writeFileSync(join(SAMPLES, 'tsconfig.json'), JSON.stringify({ compilerOptions, include }));
  const tsc = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', SAMPLES], { encoding: 'utf8' });
  rmSync(SAMPLES, { recursive: true });
  if (tsc.status !== 0) yield tsc.stdout + tsc.stderr;
}

const problems = [...brokenLinks(), ...typeErrors()];
console.log(problems.length > 0 ? problems.join('\n') : `${pages.size} pages and the examples are in order.`);
process.exit(problems.length > 0 ? 1 : 0);
