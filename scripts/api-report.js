// The public interface as one text, api-report.txt: what each entry point exports, and every declaration that those
// names lead to, without comments. `--write` updates the file; otherwise a difference is an error.
import { readFileSync, writeFileSync } from 'node:fs';
import { reachableDeclarations, readEntryPoints } from './declarations.js';

const REPORT = 'api-report.txt';
const entries = readEntryPoints();
const declarations = reachableDeclarations(Object.values(entries).flatMap((exports) => [...exports.values()]));

const lists = Object.entries(entries).map(([entry, exports]) => {
  const lines = [...exports].map(([name, { typeOnly }]) => `  ${name}${typeOnly ? ' (type)' : ''}`);
  return [`${entry} exports:`, ...lines.sort()].join('\n');
});
const header =
  'The public interface of aiowire. Written by `npm run api`; see docs/compatibility.md before changing it.';
const report = `${[header, ...lists, ...declarations].join('\n\n')}\n`;

const withAny = declarations.filter((text) => /\bany\b/.test(text));
if (withAny.length > 0) {
  console.error(`These public types hold \`any\`:\n\n${withAny.join('\n\n')}`);
  process.exit(1);
}
if (process.argv.includes('--write')) writeFileSync(REPORT, report);
else if (readFileSync(REPORT, 'utf8') !== report) {
  console.error(`The public interface has changed. If that is meant, run \`npm run api\` and commit ${REPORT}.`);
  process.exit(1);
}
console.log(`${REPORT} is current: ${declarations.length} declarations.`);
