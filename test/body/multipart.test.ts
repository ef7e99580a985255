import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import {
  BodyPartReader,
  FormData,
  getPayload,
  HttpProcessingError,
  MultipartReader,
  MultipartWriter,
  Payload,
  StreamReader,
  streamer,
} from 'aiowire';
import fc from 'fast-check';
import { z } from 'zod';
import { gather, joined, SEED, trickled, written } from './feeding.ts';

const typed = (subtype = 'mixed', boundary = 'B') => ({ 'Content-Type': `multipart/${subtype}; boundary=${boundary}` });
const readerOf = (body, size = 2 ** 20, headers = typed(), limits = {}) =>
  new MultipartReader(headers, trickled(body, [size]), limits);
const partOf = (head, content, size) => readerOf(`--B\r\n${head}\r\n\r\n${content}\r\n--B--`, size).next();

/** Each part's decoded content as Latin-1; a nested multipart as a nested array. */
async function contents(reader) {
  const found = [];
  for await (const part of reader) {
    found.push(
      part instanceof MultipartReader ? await contents(part) : (await part.read({ decode: true })).toString('latin1'),
    );
  }
  return found;
}

function openReader(subtype) {
  const stream = new StreamReader();
  return {
    reader: new MultipartReader(typed(subtype), stream),
    stream,
    feed: (text) => stream.feedData(Buffer.from(text, 'latin1')),
  };
}

describe('framing', () => {
  const accepted = {
    'a preamble and an epilogue': ['pre\r\n--Bx\r\n--B\r\n\r\na\r\n--B--\r\nafter\r\n--B\r\n\r\nb', ['a']],
    'no parts': ['--B--\r\n', []],
    'empty parts': ['--B\r\n\r\n\r\n--B\r\nA: 1\r\n\r\n--B\r\n\r\n\r\n\r\n--B--', ['', '', '\r\n']],
    'padding after boundaries': ['--B \t\r\n\r\na\r\n--B  \r\n\r\nb\r\n--B-- ', ['a', 'b']],
    'look-alikes': [
      '--B\r\n\r\n--Bx\r\n--B-x\r\n--B x\n--B\r\n\r\r\n--\r\n--B--',
      ['--Bx\r\n--B-x\r\n--B x\n--B\r\n\r\r\n--'],
    ],
    'LF alone throughout': ['--B\nA: 1\n\na\r\n--B\n\nb\n--B--\n', ['a\r', 'b']],
    'a wrong Content-Length': ['--B\r\nContent-Length: 1\r\n\r\nabc\r\n--B--', ['abc']],
    "a nested boundary that begins with its parent's": [
      '--B\r\nContent-Type: multipart/mixed;\r\n boundary=B2\r\n\r\n--B2\r\n\r\na\r\n--B2--\r\n--B\r\n\r\nb\r\n--B--',
      [['a'], 'b'],
    ],
  };
  for (const [name, [body, expected]] of Object.entries(accepted)) {
    test(`accepts ${name}, at any split`, async () => {
      for (let size = 1; size <= body.length; size++) assert.deepEqual(await contents(readerOf(body, size)), expected);
    });
  }

  test('a body cut anywhere before its closing boundary is a fault, never a short part', async () => {
    const body = '--B\r\nA: 1\r\n\r\nfirst\r\n--B\r\n\r\nsecond\r\n--B--';
    for (let length = 0; length < body.length; length++) {
      const reader = readerOf(body.slice(0, length), 3);
      const readThrough = async () => {
        for await (const part of reader) assert.match(await part.text(), /^(first|second)$/);
      };
      await assert.rejects(readThrough, { status: 400 });
      await assert.rejects(reader.next(), { status: 400 });
    }
  });

  test('names what is wrong', async () => {
    const refused = [
      ['--other\r\n\r\na\r\n--other--', /does not hold the boundary/],
      ['--B\r\nno colon\r\n\r\n\r\n--B--', /not a header field/],
      ['--B\r\nA: 1\rB: 2\r\n\r\n\r\n--B--', /not a header field/],
      ['--B\r\n--B\r\n\r\n\r\n--B--', /not a header field/],
      [`--B${' '.repeat(200)}\r\n\r\n\r\n--B--`, /white space/],
      [`--B\r\nA: ${'x'.repeat(16 * 1024 - 6)}\r\n\r\n\r\n--B--`, /maxPartHeadSize/],
      ['--B\r\nContent-Type: multipart/mixed\r\n\r\n\r\n--B--', /names no boundary/],
      ['--B\r\nContent-Type: multipart/mixed; boundary=C\r\n\r\n--C\r\n\r\na\r\n--B--', /before its closing boundary/],
    ];
    for (const [body, message] of refused) await assert.rejects(contents(readerOf(body, 50)), { status: 400, message });
    assert.deepEqual(await contents(readerOf(`--B\r\nA: ${'x'.repeat(16 * 1024 - 7)}\r\n\r\n\r\n--B--`)), ['']);
    assert.throws(() => readerOf('', 1, { 'Content-Type': 'text/plain' }), { status: 415 });
    assert.throws(() => readerOf('', 1, typed('mixed', 'x'.repeat(201))), { status: 400 });
  });

  test('nests sixteen deep and no deeper', async () => {
    const nested = async (depth) => {
      let inner = 'core';
      for (let level = 0; level < depth; level++) {
        const writer = new MultipartWriter();
        writer.append(inner);
        inner = writer;
      }
      return (await contents(readerOf(await written(inner), 999, inner.headers))).flat(depth);
    };
    assert.deepEqual(await nested(16), ['core']);
    await assert.rejects(nested(17), /maxMultipartDepth/);
  });

  test('finds a long boundary at every offset of a large chunk, among look-alikes', async () => {
    const boundary = '----WebKitFormBoundary7MA4YWxkTrZu0gW';
    for (const filler of [
      'z',
      '-',
      '\r\n',
      `\r\n--${boundary.slice(0, -1)}`,
      `\r\n--${boundary}x`,
      `${'y'.repeat(900)}\r\n--${boundary}!`,
    ]) {
      const parts = Array.from({ length: 90 }, (_, index) => `${filler.repeat(2000).slice(0, 1900 + index)}.`);
      const body = `${parts.map((part) => `--${boundary}\r\n\r\n${part}\r\n`).join('')}--${boundary}--`;
      for (const size of [4099, 2 ** 20])
        assert.deepEqual(await contents(readerOf(body, size, typed('mixed', boundary))), parts);
    }
  });

  test('a damaged body gives parts or a typed fault, and the same at any split', async () => {
    const tokens = [
      '--B',
      '--C',
      '--',
      '\r\n',
      '\r\n',
      '\n',
      ' ',
      'a',
      '=',
      'A: 1\r\n',
      '\r\n--B\r\n',
      '\r\n--B--',
      'Content-Transfer-Encoding: base64\r\n',
      'Content-Type: multipart/mixed; boundary=C\r\n',
      'Content-Disposition: form-data; name=_charset_\r\n',
    ];
    const outcome = (body, size) =>
      contents(readerOf(body, size, typed('form-data'))).catch((error) => {
        assert.ok(error instanceof HttpProcessingError, error.stack);
        return 'fault';
      });
    const property = fc.asyncProperty(fc.array(fc.constantFrom(...tokens), { maxLength: 14 }), async (pieces) => {
      const body = `--B\r\n${pieces.join('')}\r\n\r\n--B--`;
      assert.deepEqual(await outcome(body, 1), await outcome(body, 999));
    });
    await fc.assert(property, { seed: SEED, numRuns: 500 });
  });
});

describe('round trips', () => {
  const content = fc.oneof(
    fc.uint8Array({ maxLength: 200, size: 'max' }).map((bytes) => Buffer.from(bytes).toString('latin1')),
    fc.string({
      unit: fc.constantFrom('\r\n', '\n', '\r', '--', '-', ' ', '\t', '=', 'a', '\r\n--level'),
      size: 'medium',
    }),
  );
  const headers = fc.record({
    'Content-Encoding': fc.constantFrom(undefined, undefined, 'identity', 'gzip', 'deflate', 'br', 'deflate, gzip'),
    'Content-Transfer-Encoding': fc.constantFrom(undefined, 'base64', 'Quoted-Printable', 'binary', '8bit'),
  });
  const { parts } = fc.letrec((tie) => ({
    parts: fc.array(fc.record({ headers, value: fc.oneof({ maxDepth: 2 }, content, tie('parts')) }), { maxLength: 3 }),
  }));
  const build = (tree, depth = 0) => {
    const writer = new MultipartWriter({ boundary: `level ${depth}` });
    for (const { headers, value } of tree)
      writer.append(Array.isArray(value) ? build(value, depth + 1) : Buffer.from(value, 'latin1'), headers);
    return writer;
  };
  const values = (tree) => tree.map(({ value }) => (Array.isArray(value) ? values(value) : value));

  test('nested multiparts under every encoding and any split', async () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 120 }), { minLength: 1 });
    const property = fc.asyncProperty(parts, sizes, async (tree, split) => {
      const writer = build(tree);
      const body = await written(writer);
      assert.ok(writer.size === undefined || writer.size === body.length);
      assert.deepEqual(await contents(new MultipartReader(writer.headers, trickled(body, split))), values(tree));
    });
    await fc.assert(property, { seed: SEED, numRuns: 150 });
  });

  test('field names and filenames', async () => {
    const text = (units) => fc.string({ unit: fc.constantFrom(...units) });
    const property = fc.asyncProperty(text('a é😀";=[]\\/\r\n'), text('a é😀";=[]'), async (name, filename) => {
      const payload = getPayload(new FormData().addField(name, 'v').addField(name, 'v', { filename }));
      const found = await gather(readerOf(await written(payload), 999, payload.headers));
      assert.deepEqual(
        found.map((part) => [part.name, part.filename]),
        [
          [name, undefined],
          [name, filename],
        ],
      );
    });
    await fc.assert(property, { seed: SEED });
  });

  test('large encoded parts keep to 76 columns and come back whole', async () => {
    const bytes = Buffer.from(Array.from({ length: 150_001 }, (_, index) => (index * 7) % 256));
    for (const encoding of ['base64', 'quoted-printable']) {
      const writer = new MultipartWriter();
      writer.append(trickled(bytes, [70_000, 1, 58]), { 'Content-Transfer-Encoding': encoding });
      const body = await written(writer);
      assert.ok(
        String(body)
          .split('\r\n')
          .every((line) => line.length <= 76),
      );
      assert.deepEqual(await joined((await readerOf(body, 65_536, writer.headers).next()).decodeIter()), bytes);
    }
  });
});

describe('parts', () => {
  test('read as text, JSON, a form, lines and streams', async () => {
    const writer = new MultipartWriter({ subtype: 'related; type="application/json"' });
    writer.appendJson({ id: 7 }, { 'Content-ID': '<root>' });
    writer.appendJson({ id: 'seven' });
    writer.appendForm({ a: [1, 'é'] });
    writer
      .append('é', { 'Content-Type': 'text/plain; charset=latin1' })
      .setContentDisposition('attachment', { filename: 'é.txt' });
    writer.append('one\r\ntwo');
    writer.append('node', { 'Content-Encoding': 'gzip' });
    writer.append('web', { 'Content-Transfer-Encoding': 'base64' });
    const reader = readerOf(await written(writer), 5, writer.headers);
    const schema = z.object({ id: z.number() });

    let part = await reader.next();
    assert.ok(part instanceof BodyPartReader);
    assert.deepEqual(
      [part.headers.get('content-id'), part.contentType, part.atEof()],
      ['<root>', 'application/json', false],
    );
    assert.deepEqual([await part.json({ schema }), part.atEof()], [{ id: 7 }, true]);
    await assert.rejects((await reader.fetchNextPart()).json({ schema }), { status: 422, message: /at "id"/ });
    assert.deepEqual((await (await reader.next()).form()).getAll('a'), ['1', 'é']);
    part = await reader.next();
    assert.deepEqual([part.filename, part.getCharset(), await part.text()], ['é.txt', 'latin1', 'é']);
    part = await reader.next();
    assert.deepEqual([await part.readLine(), await part.readLine(), await part.readLine()].map(String), [
      'one\r\n',
      'two',
      '',
    ]);
    assert.equal(String(await joined((await reader.next()).toReadable())), 'node');
    assert.equal(await new Response((await reader.next()).toWeb()).text(), 'web');
    assert.deepEqual([await reader.next(), await reader.next(), reader.atEof()], [undefined, undefined, true]);
  });

  test('read gives the bytes as sent, which decode and decodeIter undo', async () => {
    const plain = Buffer.alloc(300_000, 'x');
    const part = await partOf(
      'Content-Encoding: gzip\r\nContent-Transfer-Encoding: base64',
      gzipSync(plain).toString('base64'),
    );
    const raw = await part.read();
    assert.equal(String(raw), gzipSync(plain).toString('base64'));
    assert.deepEqual(await part.decode(raw), plain);
    const chunks = await gather(part.decodeIter(raw));
    assert.ok(chunks.every((chunk) => chunk.length <= 65_536));
    assert.deepEqual(Buffer.concat(chunks), plain);
  });

  test('each chunk of an encoded part decodes by itself', async () => {
    const encoded = { base64: 'aM\r\nOpbA==bG8gd29y\r\nbGQ', 'quoted-printable': 'h=C3=a9l= \r\nlo=20wor=\nld=' };
    for (const [encoding, content] of Object.entries(encoded)) {
      for (let size = 1; size < 12; size++) {
        const part = await partOf(`Content-Transfer-Encoding: ${encoding}`, content, 13 - size);
        const pieces = [];
        while (!part.atEof()) pieces.push(await part.decode(await part.readChunk(size)));
        assert.equal(String(Buffer.concat(pieces)), 'héllo world');
      }
    }
  });

  test('content that is not in its encoding is a fault', async () => {
    const refused = [
      ['Content-Transfer-Encoding: base64', 'YW!j', 400],
      ['Content-Transfer-Encoding: base64', 'YWJjZ', 400],
      ['Content-Transfer-Encoding: base64', 'Y===', 400],
      ['Content-Transfer-Encoding: base64', `Y${' '.repeat(999)}WJj`, 400],
      ['Content-Transfer-Encoding: uuencode', 'a', 415],
      ['Content-Encoding: gzip', 'plain', 400],
      ['Content-Encoding: compress', 'a', 415],
      ['Content-Type: text/plain; charset=klingon', 'a', 415],
      ['Content-Type: text/plain', '\xe9', 400],
    ];
    for (const [head, content, status] of refused)
      await assert.rejects((await partOf(head, content, 7)).text(), { status }, head);
  });

  test('a _charset_ field sets the charset of later values and names', async () => {
    const field = (name, value) => `--B\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
    const found = [];
    for await (const part of readerOf(
      `${field('_charset_', 'koi8-r')}${field('\xc4\xc1', '\xce\xc5\xd4')}--B--`,
      1,
      typed('form-data'),
    )) {
      found.push([part.name, await part.text()]);
    }
    assert.deepEqual(found, [
      ['_charset_', 'koi8-r'],
      ['да', 'нет'],
    ]);
  });

  test('moving on skips the rest, and a skipped part says so', async () => {
    const inner = '--C\r\n\r\ninner\r\n--C\r\n\r\nmore\r\n--C--';
    const reader = readerOf(
      `--B\r\n\r\nfirst\r\n--B\r\nContent-Type: multipart/mixed; boundary=C\r\n\r\n${inner}\r\n--B\r\n\r\nthird\r\n--B\r\n\r\nlast\r\n--B--`,
    );
    const first = await reader.next();
    assert.equal(String(await first.readChunk(2)), 'fi');
    const nested = await reader.next();
    const nestedPart = await nested.next();
    const third = await reader.next();
    for (const late of [() => first.read(), () => nestedPart.text(), () => nested.next()])
      await assert.rejects(late, { code: 'ERR_PART_SKIPPED' });
    await third.release();
    assert.deepEqual([third.atEof(), await third.text()], [true, '']);
    await reader.release();
    assert.equal(reader.atEof(), true);
  });

  test('moving on interrupts a decoder that is reading ahead', async () => {
    const { reader, feed } = openReader();
    const packed = gzipSync('content').toString('latin1');
    feed(`--B\r\nContent-Encoding: gzip\r\n\r\n${packed.slice(0, -4)}`);
    const chunks = (await reader.next()).decodeIter();
    assert.equal(String((await chunks.next()).value), 'content');
    const next = reader.next();
    feed(`${packed.slice(-4)}\r\n--B\r\n\r\nsecond\r\n--B--`);
    assert.equal(await (await next).text(), 'second');
    await assert.rejects(chunks.next(), { code: 'ERR_PART_SKIPPED' });
  });

  test('an aborted wait can be taken up again', async () => {
    const { reader, feed } = openReader();
    const interrupt = async (begin) => {
      const controller = new AbortController();
      const waiting = begin(controller);
      controller.abort();
      await assert.rejects(waiting, { name: 'AbortError' });
    };
    feed('--B\r\nA:');
    await interrupt((options) => reader.next(options));
    feed(' 1\r\n\r\nhal');
    const part = await reader.next();
    await interrupt((options) => part.text(options));
    feed('ves\r\n--B--');
    assert.deepEqual([part.headers.get('a'), await part.text()], ['1', 'halves']);
  });
});

describe('writing', () => {
  test('an open-ended stream gives each frame as soon as it is whole', async () => {
    const { reader, feed, stream } = openReader('x-mixed-replace');
    for (const text of ['one', '', 'three']) {
      const frame = new MultipartWriter({ subtype: 'x-mixed-replace', boundary: 'B' });
      frame.append(text);
      feed(String(await written(frame, { closeBoundary: false })));
      assert.equal(await (await reader.next()).text(), text);
    }
    stream.feedEof();
    assert.equal(await reader.next(), undefined);
    const frames = (body) => contents(readerOf(body, 1, typed('x-mixed-replace')));
    await assert.rejects(frames('--B\r\nContent-Length: 1\r\n\r\nabc\r\n--B--'), /longer than its Content-Length/);
    assert.deepEqual(await frames('--B\r\n\r\na\r\n--B\r\n'), ['a']);
    await assert.rejects(frames('--B\r\nContent-Length: 5\r\n\r\nabc'), { code: 'ERR_TRUNCATED_MULTIPART' });
  });

  test("a camera's boundary may or may not include its dashes", async () => {
    for (const line of ['--cam', '\r\n--cam', '----cam']) {
      const body = `${line}\r\n\r\na\r\n${line.trim()}\r\nContent-Length: 1\r\n\r\nb\r\n\r\n`;
      assert.deepEqual(await contents(readerOf(body, 1, typed('x-mixed-replace', '--cam'))), ['a', 'b']);
    }
  });

  test('a part that is not the size it announced fails the write', async () => {
    for (const size of [2, 4]) {
      const writer = new MultipartWriter();
      writer.append(streamer(() => trickled('abc'), { size }));
      await assert.rejects(written(writer), { code: 'ERR_PAYLOAD_SIZE_MISMATCH' });
    }
  });

  test('closing reaches every part, even when one fails', async () => {
    class Stubborn extends Payload {
      close() {
        throw new Error('will not close');
      }
    }
    const stream = new StreamReader();
    const writer = new MultipartWriter();
    writer.appendPayload(new Stubborn());
    writer.append(stream);
    assert.deepEqual([writer.size, writer.replayable, [...writer].length], [undefined, false, 2]);
    await assert.rejects(writer.close(), /will not close/);
    assert.equal(stream.exception().code, 'ERR_STREAM_CANCELLED');
  });

  test('refuses what it could not write', () => {
    const writer = new MultipartWriter();
    assert.throws(() => writer.append('', { 'Content-Encoding': 'compress' }), TypeError);
    assert.throws(() => writer.append('', { 'Content-Transfer-Encoding': 'uuencode' }), TypeError);
    assert.throws(() => writer.append(writer), /cannot hold itself/);
    assert.throws(() => new MultipartWriter({ boundary: 'x'.repeat(71) }), TypeError);
  });
});

test('fromResponse releases the response at the end, on a fault and on leaving a loop', async () => {
  const releases = async (body, use, headers = typed()) => {
    let count = 0;
    await use(() => MultipartReader.fromResponse({ headers, content: trickled(body), release: () => count++ }));
    return count;
  };
  const body = '--B\r\n\r\n\xff\r\n--B--';
  assert.equal(await releases(body, async (open) => assert.equal(await (await open().next()).text(), 'ÿ')), 0);
  assert.equal(await releases(body, (open) => gather(open())), 1);
  assert.equal(await releases('--B\r\n', (open) => assert.rejects(open().fetchNextPart())), 1);
  assert.equal(await releases(body, (open) => assert.throws(open, { status: 415 }), {}), 1);
  const leaveEarly = async (open) => {
    for await (const _ of open()) break;
  };
  assert.equal(await releases(body, leaveEarly), 1);
});
