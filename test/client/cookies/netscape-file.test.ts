import assert from 'node:assert/strict';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { ArgumentError, CookieFileError, CookieJar } from 'aiowire';
import { captureLogs } from '../../support/logs.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { failure } from '../support.ts';

const SAMPLE = readFileSync(new URL('../fixtures/cookies.txt', import.meta.url), 'utf8');
const PLAIN = { path: '/', hostOnly: true, expires: undefined, secure: false, httpOnly: false };
const COOKIES = [
  { ...PLAIN, name: 'session', value: 'a/b= c', domain: 'example.test' },
  {
    name: 'id',
    value: 'café',
    domain: 'example.test',
    path: '/app',
    hostOnly: false,
    expires: new Date('2100-01-01'),
    secure: true,
    httpOnly: true,
  },
  { ...PLAIN, name: 'empty', value: '', domain: '127.0.0.1' },
].map((cookie) => ({ ...cookie, sameSite: undefined, partitioned: false }));

async function loaded(t, content) {
  const path = join(scratchFolder(t), 'cookies.txt');
  writeFileSync(path, content);
  const jar = new CookieJar();
  await jar.load(path);
  return { jar, path };
}

for (const [name, content] of Object.entries({
  'as it is written': SAMPLE,
  'with a byte-order mark and CRLF': `\ufeff${SAMPLE.replaceAll('\n', '\r\n')}`,
  'in UTF-16': Buffer.from(`\ufeff${SAMPLE}`, 'utf16le'),
  'in big-endian UTF-16': Buffer.from(`\ufeff${SAMPLE}`, 'utf16le').swap16(),
  'without its comment and its last tab': SAMPLE.replace(/^#.*/, '').trimEnd(),
  'with spaces and tabs at the ends of lines': SAMPLE.replaceAll('\n', ' \t\n '),
  'with flags in lower case': SAMPLE.replace(/TRUE|FALSE/g, (flag) => flag.toLowerCase()),
  "with wget's ports": SAMPLE.replace(/(test|\.1)\t/g, '$1:8080\t'),
  "with exporters' expiries": SAMPLE.replace('\t0\t', '\t\t').replace('\t0\t', '\t-1\t').replace('800', '800.0'),
  'with a cookie that has expired': `${SAMPLE}a.test\tFALSE\t/\tFALSE\t1\told\tx\n`,
})) {
  test(`a cookies.txt loads ${name}`, async (t) => {
    assert.deepEqual([...(await loaded(t, content)).jar], COOKIES);
  });
}

test('a file is written back byte for byte, in the format that it has unless another is named', async (t) => {
  for (const content of [Buffer.from(SAMPLE), Buffer.from(SAMPLE, 'latin1')]) {
    const { jar, path } = await loaded(t, content);
    assert.equal(jar.filterCookies('https://www.example.test/app').get('id').value, 'café');
    await jar.save(path);
    assert.deepEqual([readFileSync(path), statSync(path).mode & 0o777], [content, 0o600]);
    await jar.save(path, { format: 'json' });
    assert.equal(JSON.parse(readFileSync(path, 'utf8')).cookies.length, 3);
    await jar.load(path);
    await jar.save(path, { format: 'netscape' });
    assert.deepEqual(readFileSync(path), content);
  }
});

test('a damaged line is named but not quoted, and the jar and the file stay as they are', async (t) => {
  const { jar, path } = await loaded(t, SAMPLE);
  for (const [line, words] of [
    ['a.test FALSE / FALSE 0 n secret', /seven fields/],
    ['a.test\tFALSE\t/\tFALSE\t0\tn\tsecret\tmore', /seven fields/],
    ['#HttpOnly_a.test\tFALSE\t/', /seven fields/],
    ['#HttpOnly_\tFALSE\t/\tFALSE\t0\tn\tsecret', /domain/],
    ['http://a.test\tFALSE\t/\tFALSE\t0\tn\tsecret', /domain/],
    ['a.test\tyes\t/\tFALSE\t0\tn\tsecret', /TRUE or FALSE/],
    ['a.test\tFALSE\tapp\tFALSE\t0\tn\tsecret', /path/],
    ['a.test\tFALSE\t/\tFALSE\tsoon\tn\tsecret', /expiry/],
    ['a.test\tFALSE\t/\tFALSE\t0\tn=\tsecret', /name/],
    ['a.test\tFALSE\t/\tFALSE\t0\tn\tsecret; b=c', /value/],
  ]) {
    writeFileSync(path, SAMPLE + line);
    for (const method of ['load', 'save']) {
      const error = await failure(jar[method](path), CookieFileError, 'ERR_COOKIE_FILE_DAMAGED', /line 6 /);
      assert.match(error.message, words);
      assert.doesNotMatch(inspect(error), /secret/);
    }
    assert.deepEqual([[...jar], readFileSync(path, 'utf8')], [COOKIES, SAMPLE + line]);
  }
});

test("a browser's cookie without a name is left out with a warning", async (t) => {
  const logs = captureLogs(t);
  assert.deepEqual([...(await loaded(t, `${SAMPLE}a.test\tFALSE\t/\tFALSE\t0\t\tx\n`)).jar], COOKIES);
  assert.deepEqual(
    logs.records.map(({ line }) => line),
    [6],
  );
});

test('a cookie that the format cannot hold is an error, and nothing is written', async (t) => {
  const path = join(scratchFolder(t), 'cookies.txt');
  for (const cookie of [{}, { domain: 'a.test', value: 'a\tb' }, { domain: 'a.test', path: '/\nb.test' }]) {
    const jar = new CookieJar();
    jar.updateCookies([{ name: 'odd', value: '1', ...cookie }]);
    await failure(jar.save(path, { format: 'netscape' }), ArgumentError, 'ERR_INVALID_COOKIE', /odd/);
  }
  await assert.rejects(new CookieJar().save(path, { format: 'curl' }), ArgumentError);
  assert.equal(existsSync(path), false);
});
