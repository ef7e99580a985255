import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import * as web from 'aiowire/web';
import { z } from 'zod';
import { captureLogs } from '../support/logs.ts';
import { scratchFolder } from '../support/scratch.ts';
import { appWith, serve } from '../support/serve.ts';
import { latch } from '../support/wire.ts';
import { joined } from './feeding.ts';

const MULTIPART = 'multipart/form-data; boundary=B';
const URLENCODED = 'application/x-www-form-urlencoded';

// Bodies are written as Latin-1, one character for each byte.
const utf8 = (text) => Buffer.from(text).toString('latin1');
const gzip = (text) => gzipSync(Buffer.from(text, 'latin1')).toString('latin1');
const part = (parameters, content, more = '') =>
  `--B\r\nContent-Disposition: form-data; ${parameters}\r\n${more}\r\n${content}\r\n`;
const field = (name, content, more) => part(`name="${name}"`, content, more);
const file = (content, more) => part('name="f"; filename="a.bin"', content, more);
const form = (...parts) => `${parts.join('')}--B--\r\n`;

/** Serves `read(request)` as JSON. The function returned posts a body, and gives the result or `[status, text]`. */
async function poster(t, read, options) {
  const server = await serve(
    t,
    appWith(async (request) => web.jsonResponse(await read(request)), options),
  );
  return async (contentType, body, headers) => {
    const response = await server.ask('POST /', { 'Content-Type': contentType, ...headers }, body);
    const text = Buffer.from(response.body, 'latin1').toString();
    return response.status === 200 ? JSON.parse(text) : `${response.status} ${text}`;
  };
}

async function describeForm(request) {
  const entries = [];
  for (const [name, value] of await request.post()) {
    entries.push(
      value instanceof web.FileField ? [name, value.filename, (await value.read()).toString('latin1')] : [name, value],
    );
  }
  return entries;
}

/** This process's open files in `folder`. Only Linux can tell. */
function openFilesIn(folder) {
  const targetOf = (fd) => (existsSync(`/proc/self/fd/${fd}`) ? readlinkSync(`/proc/self/fd/${fd}`) : '');
  return readdirSync('/proc/self/fd').filter((fd) => targetOf(fd).startsWith(folder)).length;
}
const onLinux = { skip: process.platform !== 'linux' };

describe('JSON', () => {
  test('reads the same in any declared or marked charset', async (t) => {
    const post = await poster(t, (request) => request.json());
    const utf16 = Buffer.from('\ufeff["é€"]', 'utf16le').toString('latin1');
    const bodies = [
      ['application/json', utf8('\ufeff["é€"]')],
      ['application/json; Charset="UTF-8"', utf8('["é€"]')],
      ['application/json; charset=windows-1252', '["\xe9\x80"]'],
      ['application/json; charset=utf-8', utf16],
    ];
    for (const [type, body] of bodies) assert.deepEqual(await post(type, body), ['é€']);
    assert.match(await post('application/json', utf16.slice(2, 6)), /^400 .*UTF-16/);
    assert.match(await post('application/json', '["\xe9"]'), /^400 .*not valid UTF-8/);
    assert.match(await post('application/json; charset=klingon', '1'), /^415 .*klingon/);
  });

  test('an error names the problem and does not quote the body', async (t) => {
    const post = await poster(t, (request) => request.json());
    assert.match(await post('application/json', ''), /^400 .*empty/);
    assert.match(await post('application/json', '{"a":1,}'), /^400 .*position 7/);
    for (const body of [
      'hunter2',
      '{"password": hunter2}',
      `{"padding": "${'x'.repeat(99)}", "password": hunter2, "more": 1234567890}`,
    ]) {
      assert.match(await post('application/json', body), /^400 (?!.*hunter)/s);
    }
  });

  test('a schema shapes the result, or answers 422 with its issues', async (t) => {
    const schema = z.object({ tags: z.array(z.string()), page: z.number().default(1) }).refine(async () => true);
    const post = await poster(t, (request) => request.json({ schema }));
    assert.deepEqual(await post('application/json', '{"tags":[],"other":1}'), { tags: [], page: 1 });
    const answer = await post('application/json', JSON.stringify({ tags: ['a', ...Array(500).fill(1)] }));
    assert.match(answer, /^422 /);
    const { issues } = JSON.parse(answer.slice(4));
    assert.deepEqual([issues.length, Object.keys(issues[0]), issues[0].path], [100, ['message', 'path'], ['tags', 1]]);
  });
});

describe('post()', () => {
  test('reads URL-encoded forms in their charset, and other bodies as empty', async (t) => {
    const post = await poster(t, describeForm);
    assert.deepEqual(await post(URLENCODED, 'a=100%&b=%zz&c&&a=1+2%2B\r\n'), [
      ['a', '100%'],
      ['b', '%zz'],
      ['c', ''],
      ['a', '1 2+'],
    ]);
    for (const [type, body] of [
      [URLENCODED, utf8('\ufeffp=%C3%A9€')],
      [`${URLENCODED}; charset=windows-1252`, 'p=%E9%80'],
    ]) {
      assert.deepEqual(await post(type, body), [['p', 'é€']]);
    }
    assert.deepEqual(await post(URLENCODED, 'p=%80&_charset_=windows-1252'), [
      ['p', '€'],
      ['_charset_', 'windows-1252'],
    ]);
    assert.match(await post(URLENCODED, 'p=%E9'), /^400 .*UTF-8/);
    assert.match(await post(`${URLENCODED}; charset=klingon`, 'p=1'), /^415 /);
    assert.deepEqual([await post('application/json', '{}'), await post(MULTIPART, '')], [[], []]);
  });

  test('takes what real senders put in a multipart form', async (t) => {
    const post = await poster(t, describeForm);
    const nested = '--C\r\nContent-Disposition: file; filename="1.txt"\r\n\r\none\r\n--C--';
    const parts = [
      [field('early', '\x80'), ['early', '€']],
      [field('_charset_', 'windows-1252'), ['_charset_', 'windows-1252']],
      [part('name=f; filename="a.txt"; filename*=UTF-8\'\'%C3%A9.txt', '1'), ['f', 'é.txt', '1']],
      [part('name=f; filename="a;b.txt"', ''), ['f', 'a;b.txt', '']],
      [part(utf8('name="files[]"; filename="résumé 1.pdf"'), '\xff'), ['files[]', 'résumé 1.pdf', '\xff']],
      [part('name="f"; filename="the "final" draft.txt"', '3'), ['f', 'the "final" draft.txt', '3']],
      [part('name=f; filename="C:\\dir\\a.txt"', '3'), ['f', 'a.txt', '3']],
      [part('name=unchosen; filename=""', '', 'Content-Type: application/octet-stream\r\n'), ['unchosen', '']],
      [field('empty', ''), ['empty', '']],
      [field('json', '{}', 'Content-Type: application/json\r\n'), ['json', '{}']],
      [field('binary', '\0', 'Content-Type: image/png\r\n'), ['binary', '', '\0']],
      [
        field('own', 'w6k=', 'Content-Type: text/plain; charset=utf-8\r\nContent-Transfer-Encoding: base64\r\n'),
        ['own', 'é'],
      ],
      [file(gzip('packed'), 'Content-Encoding: gzip\r\n'), ['f', 'a.bin', 'packed']],
      [field('several', nested, 'Content-Type: multipart/mixed; boundary=C\r\n'), ['several', '1.txt', 'one']],
    ];
    const body = `preamble\r\n${parts.map(([text]) => text).join('')}--B--`;
    const expected = parts.map(([, entry]) => entry);
    assert.deepEqual(await post('Multipart/Form-Data; Boundary="B"', body), expected);
    assert.deepEqual(await post(MULTIPART, gzip(`${body}\r\nepilogue`), { 'Content-Encoding': 'gzip' }), expected);
  });

  test('answers a bad form with 400 and the cause', async (t) => {
    const post = await poster(t, describeForm);
    assert.match(await post(MULTIPART, file('cut')), /^400 .*before its closing boundary/);
    assert.match(await post(MULTIPART, '--B\r\n\r\nx\r\n--B--'), /^400 .*with a name/);
    assert.match(await post(MULTIPART, form(field('city', '\xe9'))), /^400 .*"city".*UTF-8/);
    assert.match(await post('multipart/form-data', form()), /^400 .*no boundary/);
    const badChecksum = `${gzip(form(file('x'))).slice(0, -8)}\0\0\0\0\0\0\0\0`;
    assert.match(await post(MULTIPART, badChecksum, { 'Content-Encoding': 'gzip' }), /^400 .*corrupt/);
  });

  test('each limit takes a body that meets it, and names itself for one that does not', async (t) => {
    const limits = {
      clientMaxSize: 100,
      maxUploadSize: 200,
      maxFormFields: 3,
      maxFormFiles: 2,
      maxPartHeadSize: 900,
      maxContentCodings: 1,
    };
    const post = await poster(t, describeForm, limits);
    const x = (count) => 'x'.repeat(count);
    const packed = 'Content-Encoding: gzip\r\n';
    const cases = [
      ['413 clientMaxSize', (over) => [URLENCODED, x(100 + over)]],
      ['413 clientMaxSize', (over) => [URLENCODED, gzip(x(100 + over)), { 'Content-Encoding': 'gzip' }]],
      ['413 clientMaxSize', (over) => [MULTIPART, form(field('a', x(50)), field('b', gzip(x(50 + over)), packed))]],
      ['413 clientMaxSize', (over) => [MULTIPART, form(field(x(569 + over), ''))]],
      ['413 clientMaxSize', (over) => [MULTIPART, `${x(99 + over)}\r\n${form()}`]],
      ['413 clientMaxSize', (over) => [MULTIPART, `${form()}${x(98 + over)}`]],
      ['413 maxUploadSize', (over) => [MULTIPART, form(file(x(100)), file(gzip(x(100 + over)), packed))]],
      ['413 maxFormFields', (over) => [URLENCODED, 'a&'.repeat(3 + over)]],
      ['413 maxFormFields', (over) => [MULTIPART, form(field('a', '').repeat(3 + over))]],
      ['413 maxFormFiles', (over) => [MULTIPART, form(file('').repeat(2 + over))]],
      ['400 maxPartHeadSize', (over) => [MULTIPART, form(field(x(over * 900), ''))]],
      ['415 maxContentCodings', (over) => [URLENCODED, gzip('a'), { 'Content-Encoding': 'gzip,'.repeat(1 + over) }]],
    ];
    for (const [refusal, request] of cases) {
      const accepted = await post(...request(0));
      assert.ok(Array.isArray(accepted), `${request}: ${accepted}`);
      assert.match(String(await post(...request(1))), new RegExp(`^${refusal.replace(' ', ' .*')}`), String(request));
    }
  });

  test('content that decodes to nothing is bounded too', async (t) => {
    const post = await poster(t, describeForm, {
      clientMaxSize: 100,
      maxUploadSize: 100,
      maxFormFields: 9,
      maxFormFiles: 9,
    });
    const blank = file(' '.repeat(2 ** 21), 'Content-Transfer-Encoding: base64\r\n');
    assert.match(await post(MULTIPART, gzip(form(blank)), { 'Content-Encoding': 'gzip' }), /^413 .*as it was sent/);
    const padded = file(gzip(gzip(`${gzip('a')}${'\0'.repeat(600_000)}`)), 'Content-Encoding: gzip, gzip, gzip\r\n');
    assert.deepEqual(await post(MULTIPART, form(padded)), [['f', 'a.bin', 'a']]);
    assert.match(await post(MULTIPART, form(padded, padded)), /^400 .*padding/);
  });

  test('0 turns the limits off', async (t) => {
    const count = async (request) => (await request.post()).size;
    const post = await poster(t, count, { clientMaxSize: 0, maxFormFields: 0, maxFormFiles: 0, maxUploadSize: 0 });
    assert.equal(
      await post(MULTIPART, form(field('a', 'x'.repeat(110)).repeat(10_001), file('x').repeat(1001))),
      11_002,
    );
  });
});

describe('uploads', () => {
  const large = createHash('shake128', { outputLength: 700_000 }).digest('latin1');

  test('files in memory and on disk can be read, streamed and saved until the request ends', async (t) => {
    const folder = scratchFolder(t);
    const contents = ['small', large, 'tiny', large.slice(1)];
    let files;
    const check = async (request) => {
      files = (await request.post()).getAll('f');
      assert.deepEqual(readdirSync(folder), []);
      for (const [index, upload] of files.entries()) {
        const expected = Buffer.from(contents[index], 'latin1');
        (await upload.read()).fill(0);
        await upload.saveTo(join(folder, 'saved'));
        const copies = [await upload.read(), await joined(upload.stream()), readFileSync(join(folder, 'saved'))];
        assert.ok(copies.every((copy) => copy.equals(expected)));
        assert.deepEqual(
          [upload.name, upload.size, upload.contentType, upload.headers.get('x-note')],
          ['f', expected.length, 'image/png', 'n'],
        );
      }
      await assert.rejects(files[0].saveTo(join(folder, 'saved'), { overwrite: false }), { code: 'EEXIST' });
      const controller = new AbortController();
      const saving = files[1].saveTo(join(folder, 'partial'), controller);
      controller.abort();
      await assert.rejects(saving, { name: 'AbortError' });
      return readdirSync(folder);
    };
    const post = await poster(t, check, { spoolThreshold: 100, spoolDirectory: folder });
    assert.deepEqual(
      await post(MULTIPART, form(...contents.map((each) => file(each, 'Content-Type: Image/PNG\r\nX-Note: n\r\n')))),
      ['saved'],
    );
    for (const upload of files) {
      await assert.rejects(upload.read(), { code: 'ERR_UPLOAD_GONE' });
      await assert.rejects(joined(upload.stream()), { code: 'ERR_UPLOAD_GONE' });
    }
  });

  test('an upload lasts until a response that streams it is out', async (t) => {
    const echo = async (request) => new web.Response({ body: (await request.post()).get('f').stream() });
    const server = await serve(t, appWith(echo, { spoolThreshold: 1 }));
    assert.ok((await server.ask('POST /', { 'Content-Type': MULTIPART }, form(file(large)))).body === large);
  });

  test('no descriptor outlives a request, however it ends', onLinux, async (t) => {
    const folder = scratchFolder(t);
    const seen = [];
    const done = latch();
    const handler = async (request) => {
      const outcome = await request.post().then(
        () => 'read',
        () => 'failed',
      );
      if (seen.push([outcome, openFilesIn(folder)]) === 4) done.resolve();
      throw new web.HTTPForbidden();
    };
    const server = await serve(
      t,
      appWith(handler, { spoolThreshold: 1, spoolDirectory: folder, maxUploadSize: 1_500_000 }),
    );
    for (const body of [file(large), form(file(large).repeat(3))])
      await server.ask('POST /', { 'Content-Type': MULTIPART }, body);
    const wire = await server.dial();
    wire
      .send(`POST / HTTP/1.1\r\nHost: a\r\nContent-Type: ${MULTIPART}\r\nContent-Length: 9999999\r\n\r\n${file(large)}`)
      .socket.end();
    await wire.rest();
    await server.ask('POST /', { 'Content-Type': MULTIPART }, form(file(large), file(large)));
    await done;
    await server.close();
    assert.deepEqual(seen, [
      ['failed', 0],
      ['failed', 0],
      ['failed', 0],
      ['read', 1],
    ]);
    assert.deepEqual([openFilesIn(folder), readdirSync(folder)], [0, []]);
  });

  test('a disk that takes nothing is a logged 500 that names the option', async (t) => {
    const logs = captureLogs(t);
    const post = await poster(t, describeForm, {
      spoolThreshold: 10,
      spoolDirectory: join(scratchFolder(t), 'missing'),
    });
    assert.deepEqual(await post(MULTIPART, form(file('ten bytes.'))), [['f', 'a.bin', 'ten bytes.']]);
    assert.match(await post(MULTIPART, form(file('eleven bytes'))), /^500 /);
    assert.equal((await logs.logged(/ENOENT \(spoolDirectory\)/)).err.code, 'ERR_SPOOL_FAILED');
  });
});

describe('one body, several readers', () => {
  const body = form(field('a', '1'));

  test('post() is kept, and works after read(), as does multipart()', async (t) => {
    const post = await poster(t, async (request) => {
      const { length } = await request.read();
      const [first, second] = await Promise.all([request.post(), request.clone().post()]);
      const part = await (await request.multipart()).next();
      return [length, first === second, first.get('a'), await part.text()];
    });
    assert.deepEqual(await post(MULTIPART, body), [body.length, true, '1', '1']);
  });

  test('a body that was streamed cannot be read again, and the error says who took it', async (t) => {
    const takers = { post: (r) => r.post(), multipart: (r) => r.multipart(), content: (r) => r.content.read(1) };
    for (const [name, take] of Object.entries(takers)) {
      const post = await poster(t, async (request) => {
        await take(request);
        return Promise.all([request.read(), request.multipart()].map((again) => again.catch((error) => error.message)));
      });
      for (const message of await post(MULTIPART, body)) assert.match(message, new RegExp(`request\\.${name}`));
    }
  });

  test("one caller's aborted wait leaves the body for the next", async (t) => {
    const post = await poster(t, async (request) => {
      for (const method of ['text', 'post'])
        await assert.rejects(request[method]({ signal: AbortSignal.abort() }), { name: 'AbortError' });
      return request.text();
    });
    assert.equal(await post(MULTIPART, body), body);
  });

  test('multipart() streams past the limit that holds for reading a part whole', async (t) => {
    const read = async (request) => {
      const reader = await request.multipart();
      const { length } = await joined(await reader.next());
      const refusal = await (await reader.next()).read().catch((error) => error);
      return [length, refusal instanceof web.HTTPRequestEntityTooLarge, await (await reader.next()).text()];
    };
    const post = await poster(t, read, { clientMaxSize: 10 });
    assert.deepEqual(await post(MULTIPART, form(file('x'.repeat(5000)), file('x'.repeat(11)), file('after'))), [
      5000,
      true,
      'after',
    ]);
    assert.match(await post('text/plain', 'x'), /^415 .*Expected a multipart body/);
  });

  test('a body announced as too large is refused before the peer is told to send it', async (t) => {
    const post = await poster(t, (request) => request.text());
    assert.match(
      await post('text/plain', '', { 'Content-Length': 2 ** 20 + 1, Expect: '100-continue' }),
      /^413 .*clientMaxSize/,
    );
  });
});
