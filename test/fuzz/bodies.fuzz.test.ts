import assert from 'node:assert/strict';
import * as zlib from 'node:zlib';
import { MultipartReader } from 'aiowire';
import { makeMockedRequest } from 'aiowire/testing';
import fc from 'fast-check';
import { DelimiterSearch } from '../../src/body/multipart/delimiter-search.ts';
import { trickled } from '../body/feeding.ts';
import { fuzz, pieceSizes, textOf } from '../support/property.ts';

const pick = fc.constantFrom;
const bytesOf = (text) => Buffer.from(text, 'latin1');
const boundaries = fc.oneof(
  fc.string({ unit: pick(...'ab-'), minLength: 1, maxLength: 200, size: 'max' }),
  pick('b', '-'.repeat(12), '----WebKitFormBoundary7MA4YWxkTrZu0gW'),
);
const largePieces = fc.array(fc.oneof(fc.integer({ min: 4096, max: 20_000 }), fc.integer({ min: 1, max: 300 })), {
  minLength: 1,
});

/** Filler, and delimiters that are cut short, changed in one byte or followed by something else. */
const stretches = fc.array(fc.tuple(pick('filler', 'cut', 'changed', 'longer', 'repeated'), fc.nat(6000)), {
  maxLength: 6,
});
function lookAlikes(plan, delimiter) {
  const spell = ([kind, size]) => {
    const start = delimiter.slice(0, size % delimiter.length);
    if (kind === 'filler') return 'x'.repeat(size);
    if (kind === 'changed') return `${start}!${delimiter.slice(start.length + 1)}\r\n!`;
    if (kind === 'longer') return delimiter + ['x', '-x', ' x', '\rx'][size % 4];
    return kind === 'cut' ? start : `${start}!`.repeat(size % 100);
  };
  return plan.map(spell).join('');
}

fuzz(
  'the sampled search finds what indexOf finds',
  600,
  boundaries,
  stretches,
  stretches,
  fc.nat(5000),
  (boundary, before, after, start) => {
    const delimiter = `\r\n--${boundary}`;
    const text = 'x'.repeat(start) + lookAlikes(before, delimiter) + delimiter + lookAlikes(after, delimiter);
    const search = new DelimiterSearch(bytesOf(delimiter));
    const buffer = bytesOf(`.${text}`).subarray(1);
    for (let from = start % 7, found = 0; found >= 0; from = found + 1) {
      found = text.indexOf(delimiter, from);
      for (let at = Math.max(from, text.length - delimiter.length); found < 0 && at < text.length; at++) {
        if (delimiter.startsWith(text.slice(at))) found = at;
      }
      assert.equal(search.find(buffer, from), found);
    }
  },
);

async function partsOf(reader, options) {
  const parts = [];
  for await (const part of reader) {
    parts.push(
      part instanceof MultipartReader ? await partsOf(part, options) : (await part.read(options)).toString('latin1'),
    );
  }
  return parts;
}

const readerOf = (boundary, text, sizes, subtype = 'mixed') =>
  new MultipartReader({ 'Content-Type': `multipart/${subtype}; boundary=${boundary}` }, trickled(text, sizes));

fuzz(
  'large multiparts agree with a naive split',
  400,
  boundaries,
  fc.array(stretches, { minLength: 1, maxLength: 4 }),
  largePieces,
  async (boundary, plans, sizes) => {
    const delimiter = `\r\n--${boundary}`;
    const body = `${plans.map((plan) => `${delimiter}\r\nA: b\r\n\r\n.${lookAlikes(plan, delimiter)}.`).join('')}${delimiter}--`;
    const sections = body.split(`${delimiter}--`)[0].split(`${delimiter}\r\n`).slice(1);
    // Two stretches may happen to join into a true delimiter, and so into a part without a head.
    if (sections.length !== plans.length) return;
    const expected = sections.map((section) => section.slice('A: b\r\n\r\n'.length));
    assert.deepEqual(await partsOf(readerOf(boundary, body, [...sizes, 4096])), expected);
  },
);

/** The value, or the word "refused" for a typed error. */
const outcome = (promise) =>
  promise.catch((error) =>
    error.status >= 400 && error.status < 500 && /^ERR_/.test(error.code) ? 'refused' : Promise.reject(error),
  );

const HEADS = [
  'Content-Disposition: form-data; name="a"',
  'Content-Disposition: form-data; name=f; filename="\xff"',
  'Content-Disposition: form-data; name=_charset_',
  'Content-Type: multipart/mixed; boundary=c',
  'Content-Type: text/plain; charset=utf-16',
  'Content-Transfer-Encoding: base64',
  'Content-Transfer-Encoding: quoted-printable',
  'Content-Encoding: gzip',
  'Content-Length: 2',
  ' folded',
].map((line) => `${line}\r\n`);
const junk = textOf(['\r\n--b', '\r\n--c\r\n', '--c--', '--', '\r\n', 'QQ==', 'QUJD', '=4', ...'\r\n =1\xff\0'], 6);
const junkParts = fc
  .array(fc.tuple(pick('', HEADS[0], HEADS[0]), textOf(HEADS, 2), junk), { maxLength: 3 })
  .map((parts) => `${parts.map(([first, head, data]) => `--b\r\n${first}${head}\r\n${data}\r\n`).join('')}--b--`);

fuzz(
  'a junk multipart gives the same parts or a typed error however it is split',
  700,
  junkParts,
  pieceSizes,
  pick('mixed', 'form-data', 'x-mixed-replace'),
  async (text, sizes, subtype) => {
    const read = (pieces) => outcome(partsOf(readerOf('b', text, pieces, subtype), { decode: true }));
    assert.deepEqual(await read(sizes), await read([text.length]));
  },
);

const requestWith = (headers, data, sizes) => makeMockedRequest('POST', '/', { headers, body: trickled(data, sizes) });

fuzz(
  'a junk form gives the same fields or a typed error however it is split',
  300,
  junkParts,
  pieceSizes,
  async (text, sizes) => {
    const summary = (form) => [...form].map(([name, value]) => [name, value.size ?? value]);
    const post = (pieces) =>
      outcome(requestWith({ 'Content-Type': 'multipart/form-data; boundary=b' }, text, pieces).post().then(summary));
    assert.deepEqual(await post(sizes), await post([text.length]));
  },
);

const ENCODERS = { gzip: zlib.gzipSync, deflate: zlib.deflateSync, br: zlib.brotliCompressSync };
if (zlib.zstdCompressSync) ENCODERS.zstd = zlib.zstdCompressSync;
const codings = fc.array(pick(...Object.keys(ENCODERS)), { minLength: 1, maxLength: 3 });

fuzz(
  'coded content is whole, or a typed error when it is cut or damaged',
  120,
  codings,
  textOf(['abc', 'x', '\0'], 50),
  pieceSizes,
  fc.nat(),
  async (names, text, sizes, place) => {
    const coded = names.reduce((data, name) => ENCODERS[name](data), Buffer.from(text));
    const read = (data) => outcome(requestWith({ 'Content-Encoding': names.join() }, data, sizes).read().then(String));
    assert.equal(await read(coded), text);
    if (coded.length > 1) assert.equal(await read(coded.subarray(0, 1 + (place % (coded.length - 1)))), 'refused');
    coded[place % coded.length] ^= 1 << (place % 7);
    const damaged = await read(coded);
    // The other codings may have no checksum.
    if (names.every((name) => name === 'gzip')) assert.ok(damaged === text || damaged === 'refused');
  },
);
