import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

/** Holds the compiler's messages to the `// error:` comments of `file`, line by line. */
function checkErrors(file, ...flags) {
  const common = [
    '--ignoreConfig',
    '--noEmit',
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2023',
    '--pretty',
    'false',
  ];
  const { stdout } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', ...common, ...flags, file], {
    encoding: 'utf8',
  });
  let messages = stdout.split(/\n(?=\S)/).filter(Boolean);
  for (const [index, line] of readFileSync(file, 'utf8').split('\n').entries()) {
    const pattern = /; \/\/ error: (.*)/.exec(line)?.[1];
    if (pattern === undefined) continue;
    const isHere = (message) => message.startsWith(`${file}(${index + 1},`);
    assert.match(messages.filter(isHere).join('\n'), new RegExp(pattern, 's'), `${line}\n${stdout}`);
    messages = messages.filter((message) => !isHere(message));
  }
  assert.deepEqual(messages, []);
}

test('mistakes with endpoints fail to compile, with messages that name them', () => {
  checkErrors('test/types/endpoints.ts', '--types', 'node', '--lib', 'es2023', '--skipLibCheck');
});

test("aiowire/api's declarations compile in a browser project", () => {
  checkErrors('test/types/browser.ts', '--types', '', '--lib', 'es2022,dom');
});
