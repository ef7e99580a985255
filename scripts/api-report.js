// The public interface as one text, api-report.txt: what each entry point exports, and every declaration that those
// names lead to, without comments. `--write` updates it and the docs' index; otherwise a difference is an error.
// So is an export or an option without a doc comment.
import { readFileSync, writeFileSync } from 'node:fs';
import { describeInterface } from './declarations.js';
import { missingDocComments } from './doc-comments.js';
import { exportIndex } from './export-index.js';

const REPORT = 'api-report.txt';
const { report, declarations } = describeInterface();

const withAny = declarations.filter((text) => /\bany\b/.test(text));
if (withAny.length > 0) {
  console.error(`These public types hold \`any\`:\n\n${withAny.join('\n\n')}`);
  process.exit(1);
}
for (const [path, text] of [
  [REPORT, report],
  ['docs/reference.md', exportIndex()],
]) {
  if (process.argv.includes('--write')) writeFileSync(path, text);
  else if (readFileSync(path, 'utf8') !== text) {
    console.error(`${path} is out of date. If the change is meant, run \`npm run api\` and commit the result.`);
    process.exit(1);
  }
}
const missing = missingDocComments();
if (missing.length > 0) {
  console.error(`These have no doc comment:\n\n${missing.join('\n')}`);
  process.exit(1);
}
console.log(`${REPORT} is current: ${declarations.length} declarations.`);
