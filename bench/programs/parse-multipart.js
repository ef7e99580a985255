// Parses one body again and again from memory, fed in pieces the size of a socket's reads.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import Busboy from '@fastify/busboy';
import { MultipartReader, StreamReader } from 'aiowire';
import { finish, repetitionsOf } from './timed.js';

const [name, kind, warmUpSeconds, seconds] = process.argv.slice(2);
const BOUNDARY = '----WebKitFormBoundaryk3Xq9TzLw2Pb7RcM';
const headers = { 'content-type': `multipart/form-data; boundary=${BOUNDARY}` };
const file = (content) => [['name="file"; filename="data.bin"', content]];
const nearBoundaries = (megabytes) => file(Buffer.alloc(megabytes * 1e6, `\r\n--${BOUNDARY.slice(0, -1)}!`));
const parts = {
  file: () => file(randomBytes(64e6)),
  fields: () => Array.from({ length: 1000 }, (_, index) => [`name="field${index}"`, `the value of field ${index}`]),
  'near-4': () => nearBoundaries(4),
  'near-40': () => nearBoundaries(40),
}[kind]();

const pieces = parts.flatMap(([names, content]) => [
  `--${BOUNDARY}\r\nContent-Disposition: form-data; ${names}\r\n\r\n`,
  content,
  '\r\n',
]);
const body = Buffer.concat([...pieces, `--${BOUNDARY}--\r\n`].map((piece) => Buffer.from(piece)));
const chunks = Array.from({ length: Math.ceil(body.length / 65_536) }, (_, index) =>
  body.subarray(index * 65_536, (index + 1) * 65_536),
);
const expectedSize = parts.reduce((sum, [, content]) => sum + content.length, 0);

const PARSERS = {
  async aiowire() {
    let size = 0;
    for await (const part of new MultipartReader(headers, StreamReader.from(Readable.from(chunks)))) {
      assert.ok(part.name);
      if (part.filename === undefined) size += (await part.text()).length;
      else for await (const chunk of part) size += chunk.length;
    }
    return size;
  },
  '@fastify/busboy': () =>
    new Promise((resolve, reject) => {
      let size = 0;
      const busboy = new Busboy({ headers });
      busboy.on('field', (_name, value) => (size += value.length));
      busboy.on('file', (_name, stream) => stream.on('data', (chunk) => (size += chunk.length)));
      Readable.from(chunks)
        .pipe(busboy)
        .on('error', reject)
        .on('finish', () => resolve(size));
    }),
};

const parse = async () => assert.equal(await PARSERS[name](), expectedSize);
await repetitionsOf(parse, warmUpSeconds);
finish({ 'MB/s': ((await repetitionsOf(parse, seconds)) * body.length) / 1e6 });
