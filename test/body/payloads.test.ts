import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { appendFile, open, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { describe, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import {
  AsyncIterablePayload,
  BadContentDispositionHeader,
  BadContentDispositionParam,
  BytesPayload,
  contentDispositionFilename,
  FilePayload,
  FormData,
  getPayload,
  JsonPayload,
  MultiDict,
  MultipartWriter,
  PAYLOAD_REGISTRY,
  Payload,
  parseContentDisposition,
  payloadType,
  StreamReader,
  StringPayload,
  streamer,
} from 'aiowire';
import fc from 'fast-check';
import { scratchFolder } from '../support/scratch.ts';
import { recordingSource, SEED, written } from './feeding.ts';

const OCTETS = 'application/octet-stream';
const URLENCODED = 'application/x-www-form-urlencoded';
const sent = async (value) => (await written(getPayload(value))).toString('latin1');
const gone = { write: () => Promise.reject(new Error('the peer has gone')) };

async function fileWith(t, content, name = 'notes.txt') {
  const path = join(scratchFolder(t), name);
  await writeFile(path, content);
  return path;
}

async function* letters() {
  yield 'a';
  yield '';
  yield Buffer.from('b');
}

describe('payloads', () => {
  test('getPayload knows the type, size and replayability of each kind of value', async () => {
    const cases = [
      ['é', 'é', 'text/plain; charset=utf-8', 2, true],
      [new Uint16Array([0x6161, 0x6262, 0x6363]).subarray(1, 2), 'bb', OCTETS, 2, true],
      [Uint8Array.of(97).buffer, 'a', OCTETS, 1, true],
      [new URLSearchParams({ q: 'a b' }), 'q=a+b', URLENCODED, 5, true],
      [new Blob(['ab'], { type: 'image/png' }), 'ab', 'image/png', 2, true],
      [new File(['ab'], 'a.json'), 'ab', 'application/json', 2, true],
      [new JsonPayload({ é: 1 }), '{"é":1}', 'application/json', 8, true],
      [new JsonPayload(1, { dumps: () => Buffer.from('one') }), 'one', 'application/json', 3, true],
      [streamer(letters, { size: 2, contentType: 'text/csv' }), 'ab', 'text/csv', 2, true],
      [letters(), 'ab', OCTETS, undefined, false],
      [Readable.from(letters()), 'ab', OCTETS, undefined, false],
      [new Blob(['ab']).stream(), 'ab', OCTETS, undefined, false],
      [StreamReader.from('ab'), 'ab', OCTETS, undefined, false],
    ];
    for (const [value, text, ...described] of cases) {
      const payload = getPayload(value);
      assert.deepEqual([payload.contentType, payload.size, payload.replayable], described);
      assert.equal(String(await written(payload)), text);
      if (payload.replayable) assert.equal(String(await written(payload)), text);
      else await assert.rejects(written(payload), { code: 'ERR_BODY_CONSUMED' });
    }
    for (const value of [undefined, null, 5, {}, ['a']])
      assert.throws(() => getPayload(value), { code: 'ERR_UNSUPPORTED_BODY' });
  });

  test('text is encoded as its content type says', async () => {
    for (const options of [
      { charset: 'latin1' },
      { contentType: 'text/plain; charset=latin1' },
      { headers: { 'content-type': 'text/plain; charset=latin1' } },
    ]) {
      const payload = new StringPayload('é', options);
      assert.deepEqual(
        [payload.contentType, payload.size, await sent(payload)],
        ['text/plain; charset=latin1', 1, 'é'],
      );
    }
    assert.throws(
      () => new StringPayload('é', { charset: 'latin1', contentType: 'text/plain; charset=utf-8' }),
      TypeError,
    );
    assert.throws(() => new JsonPayload(undefined), /gave undefined/);
    assert.throws(() => new BytesPayload(Buffer.alloc(1), { fileName: 'a' }), /did you mean filename/);
  });

  test('a file is opened for each write, and keeps the size it announced', async (t) => {
    const content = 'abc'.repeat(200_000);
    const path = await fileWith(t, content);
    const payload = new FilePayload(pathToFileURL(path));
    assert.deepEqual([payload.filename, payload.contentType, payload.size], ['notes.txt', 'text/plain', 600_000]);
    await assert.rejects(payload.write(gone), /has gone/);
    await payload.close();
    await appendFile(path, 'more');
    assert.equal(await sent(payload), content);
    await truncate(path, 10);
    await assert.rejects(written(payload), { code: 'ERR_FILE_SHRANK' });
    assert.throws(() => new FilePayload(`${path}.missing`), { code: 'ENOENT' });
    assert.throws(() => new FilePayload(join(path, '..')), /not a directory/);
  });

  test('a FileHandle is replayed from its start and closed with the payload', async (t) => {
    const handle = await open(await fileWith(t, 'content'));
    const payload = getPayload(handle);
    assert.deepEqual([await sent(payload), await sent(payload)], ['content', 'content']);
    await payload[Symbol.asyncDispose]();
    assert.equal(handle.fd, -1);
    await assert.rejects(written(payload), /is closed/);
  });

  test('closing ends a stream that was never written, or that is waiting for data', async () => {
    for (const started of [false, true]) {
      const node = new PassThrough();
      const source = recordingSource();
      const web = recordingSource();
      for (const stream of [node, new StreamReader({ source }), new ReadableStream({ cancel: web.cancel })]) {
        const payload = new AsyncIterablePayload(stream);
        const writing = started && assert.rejects(written(payload));
        await payload.close();
        await writing;
      }
      assert.deepEqual([node.destroyed, source.calls, web.calls], [true, ['cancel'], ['cancel']]);
    }
  });

  test('a generator is ended when the peer goes, and may yield only bytes and text', async () => {
    const generator = letters();
    await assert.rejects(getPayload(generator).write(gone), /has gone/);
    assert.equal((await generator.next()).done, true);
    await assert.rejects(sent(Readable.from([{}])), /bytes or strings, not Object/);
  });

  test('a stream that fails before its turn fails the write, not the process', async (t) => {
    const stream = createReadStream(join(scratchFolder(t), 'missing.png'));
    const payload = getPayload(stream);
    assert.deepEqual([payload.filename, payload.contentType], ['missing.png', 'image/png']);
    await once(stream, 'close').catch(() => {});
    await assert.rejects(written(payload), { code: 'ENOENT' });
  });

  test("users' classes can be registered, and a subclass's write is never bypassed", async () => {
    class Table {}
    class TablePayload extends Payload {
      constructor(_table, options) {
        super(options, 'text/csv');
      }
      write(writer) {
        return writer.write('a,b');
      }
    }
    assert.equal(payloadType(Table)(TablePayload), TablePayload);
    assert.equal(getPayload(new Table()).contentType, 'text/csv');
    const undo = PAYLOAD_REGISTRY.register(Table, () => new StringPayload('later'));
    assert.equal(await sent(new Table()), 'later');
    undo();

    class Shouting extends StringPayload {
      write(writer) {
        return super.write({ write: (text) => writer.write(text.toUpperCase()) });
      }
    }
    const writer = new MultipartWriter();
    writer.append(new Table());
    writer.append(new Shouting('quiet'));
    assert.match(await sent(writer), /\r\n\r\na,b\r\n.*\r\n\r\nQUIET\r\n/s);
  });

  test('no name, filename, type or header can inject a header', () => {
    for (const evil of ['a\r\nX-Evil: 1', 'a\nb', 'a\0b']) {
      const attempts = [
        () => new StringPayload('', { filename: evil }),
        () => new StringPayload('', { contentType: evil }),
        () => new StringPayload('', { charset: evil }),
        () => new StringPayload('').headers.set('X-Note', evil),
        () => new StringPayload('').setContentDisposition(evil),
        () => new StringPayload('').setContentDisposition('attachment', { filename: evil }),
        () => new StringPayload('').setContentDisposition('attachment', { [evil]: 'a' }),
        () => new FormData().addField('f', new StringPayload(''), { filename: evil }),
        () => new FormData().addField('f', new StringPayload(''), { contentType: evil }),
        () => new MultipartWriter().append('', { [evil]: 'a' }),
        () => new MultipartWriter({ boundary: evil }),
        () => new MultipartWriter({ subtype: `mixed; ${evil}` }),
      ];
      for (const attempt of attempts) assert.throws(attempt, TypeError, String(attempt));
    }
  });
});

describe('FormData', () => {
  test('text alone is URL-encoded, in its charset', async () => {
    const form = new FormData()
      .addFields({ a: ['1', 2], no: undefined })
      .addFields([['é', true]], new MultiDict({ b: 'x y&' }));
    assert.deepEqual([form.isMultipart, getPayload(form).contentType], [false, URLENCODED]);
    assert.equal(await sent(form), 'a=1&a=2&%C3%A9=true&b=x+y%26');
    const legacy = new FormData({ charset: 'windows-1252' }).addField('p', '5 €');
    assert.deepEqual(
      [await sent(legacy), getPayload(legacy).contentType],
      ['p=5+%80', `${URLENCODED}; charset=windows-1252`],
    );
    assert.equal(await sent(new FormData().addFields({ charset: 'a field' })), 'charset=a+field');
    for (const fields of [{ a: '1' }, { charset: 'utf-8', a: '1' }, [['a', '1']], new Map([['a', '1']])]) {
      assert.throws(() => new FormData(fields), /give fields to addFields/);
    }
    assert.throws(() => new FormData().addField('a', null), /"a".*not null/);
  });

  test('names go out as browsers send them, or percent-encoded', async () => {
    const build = (options) =>
      new FormData({ boundary: 'B', ...options })
        .addField('a"\r\nb', 'text')
        .addField('files[]', Buffer.from('%PDF'), { filename: 'résumé 1.pdf' });
    const body = await written(getPayload(build()));
    assert.equal(
      String(body),
      '--B\r\nContent-Disposition: form-data; name="a%22%0D%0Ab"\r\n\r\ntext\r\n' +
        '--B\r\nContent-Disposition: form-data; name="files[]"; filename="résumé 1.pdf"\r\n' +
        'Content-Type: application/pdf\r\n\r\n%PDF\r\n--B--\r\n',
    );
    assert.equal(getPayload(build()).size, body.length);
    assert.match(await sent(build({ quoteFields: true })), /name="files%5B%5D"; filename="r%C3%A9sum%C3%A9%201.pdf"/);
  });

  test("one payload can serve in two fields, and the global FormData is read by fetch's parser", async () => {
    const shared = new JsonPayload([1]);
    assert.match(await sent(new FormData().addFields({ a: shared, b: shared })), /name="a"\r\n.*name="b"\r\n/s);
    assert.equal(shared.headers.has('content-disposition'), false);

    const form = new globalThis.FormData();
    form.append('note', 'é');
    form.append('file', new File(['abc'], 'a b.txt', { type: 'text/x-notes' }));
    const payload = getPayload(form);
    const parsed = await new Response(await written(payload), { headers: [...payload.headers] }).formData();
    const file = parsed.get('file');
    assert.deepEqual(
      [parsed.get('note'), file.name, file.type, await file.text()],
      ['é', 'a b.txt', 'text/x-notes', 'abc'],
    );
  });
});

describe('Content-Disposition', () => {
  test('finds the filename that the sender meant', () => {
    const cases = {
      'ATTACHMENT; FileName = plain name.txt ;': 'plain name.txt',
      'attachment; filename="a;b.txt"': 'a;b.txt',
      'attachment; filename="say \\"hi\\".txt"': 'say "hi".txt',
      'attachment; filename="C:\\dir\\a.txt"': 'a.txt',
      'attachment; filename="../../etc/passwd"': 'passwd',
      'attachment; filename=".."': '',
      'attachment; filename="50%20.txt"': '50%20.txt',
      'form-data; name="a\\"; filename="b.txt"': 'b.txt',
      "attachment; filename*=UTF-8'en'%E2%82%AC.txt; filename=EUR.txt": '€.txt',
      "attachment; filename*=iso-8859-1''%A3.txt": '£.txt',
      "attachment; filename*=UTF-8''..%2Fa%00%0A.txt": 'a.txt',
      "attachment; filename*=UTF-8''%FF; filename=fallback": 'fallback',
      "attachment; filename*0*=UTF-8''%E2%82; filename*1*=%AC; filename*2=%20.txt": '€%20.txt',
      'attachment; filename=first; filename=second': 'first',
      'filename=typeless.txt': 'typeless.txt',
      'attachment; filename="unfinished': 'unfinished',
      'attachment; filename="f\\oo\\\'s.txt"': "foo's.txt",
      'form-data; filename="dir\\a.txt"': 'a.txt',
      'form-data; name="a"b; filename="the "last"; one.txt"; size=1': 'the "last"; one.txt',
      'attachment; filename="a.txt", attachment; filename="b.txt"': 'a.txt',
      "attachment; filename*=windows-1252''%80%93.txt": '€“.txt',
      'attachment; filename=\x80.txt': '€.txt',
      "attachment; filename*=UTF-8''; filename=a.txt": 'a.txt',
      'attachment; filename=..%2F%E6%97%A5%20.txt': '日 .txt',
      'attachment; filename=100%face.txt': '100%face.txt',
      'form-data; filename=%E6%97%A5.txt': '%E6%97%A5.txt',
      'attachment; filename="=?UTF-8?B?Li4v5pel?= =?iso-8859-1?q?_=E9.txt?="': '日 é.txt',
      inline: undefined,
    };
    for (const [header, filename] of Object.entries(cases))
      assert.equal(parseContentDisposition(header).filename, filename, header);
    const { type, parameters } = parseContentDisposition("Form-Data; name*=UTF-8''a%2Fb");
    assert.deepEqual([type, contentDispositionFilename(parameters, 'name')], ['form-data', 'a/b']);
    assert.equal(parseContentDisposition(undefined).type, undefined);
  });

  test('strict parsing throws for what is otherwise skipped', () => {
    const parsing = (header) => () => parseContentDisposition(header, { strict: true });
    for (const header of ['', '"inline"', 'a; b="c"d']) assert.throws(parsing(header), BadContentDispositionHeader);
    for (const header of ['a; b', 'a; b=1; B=2', 'a; b*=c', 'a; b c=1'])
      assert.throws(parsing(header), BadContentDispositionParam);
  });

  test('any filename survives a download header, which stays ASCII', () => {
    const format = (filename) =>
      new StringPayload('').setContentDisposition('attachment', { filename }).headers.get('content-disposition');
    assert.equal(format('résumé.pdf'), `attachment; filename="resume.pdf"; filename*=UTF-8''r%C3%A9sum%C3%A9.pdf`);
    const unit = fc.constantFrom(...'a é日😀";=%2*\'');
    const property = fc.property(fc.string({ unit }), (filename) => {
      assert.match(format(filename), /^[ -~]+$/);
      assert.equal(parseContentDisposition(format(filename), { strict: true }).filename, filename);
    });
    fc.assert(property, { seed: SEED });
  });
});
