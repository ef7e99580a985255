// Whatever is given as a body, the peer can read it by its headers.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import {
  FilePayload,
  FormData,
  getPayload,
  JsonPayload,
  MultipartReader,
  MultipartWriter,
  PAYLOAD_REGISTRY,
  StreamReader,
  StringPayload,
} from 'aiowire';
import * as web from 'aiowire/web';
import { json, openSession, serve as serveEcho } from '../client/support.ts';
import { appWith, serve } from '../support/serve.ts';
import { written } from './feeding.ts';

const URLENCODED = 'application/x-www-form-urlencoded';

/** Gives a function that posts, and resolves to the Content-Type and the bytes that arrived. */
async function sender(t, sessionOptions) {
  const session = openSession(t, { baseUrl: await serveEcho(t), ...sessionOptions });
  return async (data, type, options) => {
    const { headers, body } = await json(session.post('/', { data, headers: { 'Content-Type': type }, ...options }));
    return [headers['content-type'], body];
  };
}

const multipartOf = (head, content) => `--z\r\n${head.join('\r\n')}\r\n\r\n${content}\r\n--z--\r\n`;
const firstPart = (type, bytes) => new MultipartReader({ 'Content-Type': type }, StreamReader.from(bytes)).next();
const partOf = (head, content, parameters = '') =>
  firstPart(`multipart/form-data; boundary=z${parameters}`, Buffer.from(multipartOf(head, content), 'latin1'));
const reread = async (payload) => firstPart(payload.contentType, await written(payload));

const PACKED = gzipSync('a,b').toString('base64');
const FILE_HEAD = [
  'Content-Disposition: form-data; name="doc"; filename="figures.bin"',
  'Content-Type: text/csv; header=absent',
  'Content-Encoding: gzip',
  'Content-Transfer-Encoding: base64',
  `Content-Length: ${PACKED.length}`,
  'Content-ID: <1>',
  'Set-Cookie: planted=1',
];

test('a part as a response is its content, type and file name, and no other field of the peer', async (t) => {
  const relay = async (request) => new web.Response({ body: await (await request.multipart()).next() });
  const session = openSession(t, { baseUrl: (await serve(t, appWith(relay))).makeUrl('/') });
  const headers = { 'Content-Type': 'multipart/form-data; boundary=z' };
  const file = await session.post('/', { data: multipartOf(FILE_HEAD, PACKED), headers });
  assert.deepEqual(
    [await file.text(), file.headers.get('content-type'), file.contentDisposition.filename, file.cookies.size],
    ['a,b', 'text/csv; header=absent', 'figures.bin', 0],
  );
  const head = ['Content-Disposition: form-data; name="a"', 'Content-Type: text/html'];
  const page = await session.post('/', { data: multipartOf(head, '<p>'), headers });
  assert.equal(page.contentDisposition.type, 'attachment');
});

test('a part in another multipart body keeps its name, fields and charset', async () => {
  for (const headers of [undefined, { 'Content-Transfer-Encoding': 'quoted-printable' }]) {
    const writer = new MultipartWriter({ subtype: 'form-data' });
    writer.append(await partOf(FILE_HEAD, PACKED), headers);
    const part = await reread(writer);
    assert.deepEqual(
      [part.name, part.filename, part.contentType, part.headers.get('content-id'), await part.text()],
      ['doc', 'figures.bin', 'text/csv', '<1>', 'a,b'],
    );
  }
  const form = new MultipartWriter({ subtype: 'form-data' });
  form.append(await partOf(['Content-Disposition: attachment; filename=a.txt'], 'x'));
  assert.equal((await reread(form)).name, 'section-0');

  const field = ['Content-Disposition: form-data; name="city"'];
  for (const [content, parameters, type] of [
    ['K\xf6ln', '; charset=latin1', 'text/plain; charset=latin1'],
    ['K\xc3\xb6ln', '', undefined],
  ]) {
    const part = await reread(getPayload(new FormData().addField('to', await partOf(field, content, parameters))));
    assert.deepEqual(
      [part.name, part.filename, part.headers.get('content-type'), await part.text()],
      ['to', undefined, type, 'Köln'],
    );
  }
});

test('a form arrives in the format and with the boundary that its header names', async (t) => {
  const fieldsIn = async ([type, body]) => [
    type.split(';')[0],
    ...(await new Response(body, { headers: { 'Content-Type': type } }).formData()).keys(),
  ];
  const MULTIPART = 'multipart/form-data';
  const send = await sender(t);
  for (const type of [MULTIPART, `${MULTIPART}; boundary=mine`]) {
    const forms = [{ a: Buffer.from('x') }, { a: '1' }, new FormData().addField('a', 1), new URLSearchParams('a=1')];
    for (const data of forms) assert.deepEqual(await fieldsIn(await send(data, type)), [MULTIPART, 'a']);
  }
  assert.deepEqual(await fieldsIn(await send({ a: Buffer.from('x') }, URLENCODED)), [MULTIPART, 'a']);
  const sendByDefault = await sender(t, { headers: { 'Content-Type': MULTIPART } });
  assert.deepEqual(await fieldsIn(await sendByDefault({ a: '1' })), [URLENCODED, 'a']);
  // A Blob puts its type in lower case, so there the header knows better.
  const blob = new Blob(['--AB--'], { type: 'multipart/mixed; boundary=AB' });
  assert.equal((await send(blob, 'multipart/mixed; boundary=AB'))[0], 'multipart/mixed; boundary=AB');
});

test('a nested multipart keeps its boundary under a type given by hand', async () => {
  const inner = () => {
    const writer = new MultipartWriter();
    writer.append('deep');
    return writer;
  };
  const outer = new MultipartWriter();
  outer.append(inner(), { 'Content-Type': 'multipart/alternative' });
  const form = new FormData().addField('a', inner(), { contentType: 'multipart/alternative; boundary=other' });
  for (const payload of [outer, getPayload(form)]) {
    const nested = await reread(payload);
    assert.deepEqual([nested.contentType, await (await nested.next()).text()], ['multipart/alternative', 'deep']);
  }
});

test('text arrives in the charset that its header names', async (t) => {
  const send = await sender(t);
  const LATIN = 'text/xml; charset=ISO-8859-1';
  const LATIN_FORM = `${URLENCODED}; charset=latin1`;
  assert.deepEqual(await send('é', LATIN), [LATIN, '\xe9']);
  assert.deepEqual(await send({ a: 'é' }, LATIN_FORM), [LATIN_FORM, 'a=%E9']);
  assert.deepEqual(await send('e', 'text/plain; charset=binary'), ['text/plain; charset=binary', 'e']);
  assert.deepEqual(await send(new StringPayload('é', { charset: 'ISO-8859-1' }), 'text/xml'), [LATIN, '\xe9']);
  await assert.rejects(send('日', LATIN), { code: 'ERR_UNENCODABLE_TEXT' });

  // What was encoded before the header was known has the header put right.
  assert.deepEqual(await send(undefined, LATIN, { json: 'é' }), ['text/xml; charset=utf-8', '"\xc3\xa9"']);
  const sendByDefault = await sender(t, { headers: { 'Content-Type': LATIN_FORM } });
  assert.deepEqual(await sendByDefault({ a: 'é' }), [`${URLENCODED}; charset=utf-8`, 'a=%C3%A9']);
  assert.deepEqual(await sendByDefault('a=e'), [LATIN_FORM, 'a=e']);
});

test('a registered class is sent by its payload, whatever it extends', async (t) => {
  const send = await sender(t);
  for (const base of [Map, Array, FormData, globalThis.FormData, URLSearchParams]) {
    class Table extends base {}
    t.after(PAYLOAD_REGISTRY.register(Table, () => new StringPayload('csv')));
    for (const type of [undefined, 'text/csv']) assert.equal((await send(new Table(), type))[1], 'csv', base.name);
    assert.match((await send({ table: new Table() }))[1], /name="table".*\r\n\r\ncsv\r\n/s, base.name);
  }
});

test('values from another realm are bodies like any other', async (t) => {
  const send = await sender(t);
  for (const code of [
    '({ a: 1 })',
    'new Map([["a", 1]])',
    'Uint8Array.of(97, 61, 49)',
    'Uint8Array.of(97, 61, 49).buffer',
    '(async function* () { yield Uint8Array.of(97, 61, 49); })()',
  ]) {
    assert.equal((await send(runInNewContext(code)))[1], 'a=1', code);
  }
  assert.equal(String(await written(new JsonPayload(1, { dumps: () => runInNewContext('Uint8Array.of(49)') }))), '1');
  const error = runInNewContext('new RangeError("theirs")');
  const failing = StreamReader.from({ [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(error) }) });
  await assert.rejects(failing.read(), (thrown) => thrown === error);
});

test('a promise is refused as JSON', async (t) => {
  const send = await sender(t);
  await assert.rejects(send(undefined, undefined, { json: Promise.resolve(1) }), /await it/);
  assert.throws(() => new MultipartWriter().appendJson(runInNewContext('Promise.resolve(1)')), /await it/);
});

for (const path of ['/proc/version', '/sys/class/net/lo/mtu']) {
  test(`${path} is sent whole, whatever size it claims`, { skip: !existsSync(path) }, async (t) => {
    const send = await sender(t);
    const content = readFileSync(path, 'latin1');
    for (const data of [new FilePayload(path), await open(path)]) assert.equal((await send(data))[1], content);
    assert.ok((await send({ file: new FilePayload(path) }))[1].includes(`\r\n\r\n${content}\r\n`));
  });
}

test('contentTransferEncoding encodes a field, and the server undoes it', async (t) => {
  const send = await sender(t);
  const read = async (request) => new web.Response({ text: (await request.post()).get('a') });
  const session = openSession(t, { baseUrl: (await serve(t, appWith(read))).makeUrl('/') });
  const formIn = (contentTransferEncoding) => new FormData().addField('a', 'é=', { contentTransferEncoding });
  const wire = { base64: 'w6k9', 'quoted-printable': '=C3=A9=3D', binary: '\xc3\xa9=', '8bit': '\xc3\xa9=' };
  for (const [name, bytes] of Object.entries(wire)) {
    assert.ok((await send(formIn(name)))[1].includes(`Content-Transfer-Encoding: ${name}\r\n\r\n${bytes}\r\n`), name);
    assert.equal(await (await session.post('/', { data: formIn(name) })).text(), 'é=');
  }
  assert.throws(() => formIn('uuencode'), /must be base64/);
});

test("a response's own Content-Type gets the boundary of its body", async (t) => {
  const body = () => new FormData({ multipart: true }).addField('a', '1');
  const app = appWith(() => new web.Response({ body: body(), contentType: 'multipart/mixed' }));
  const response = await openSession(t).get((await serve(t, app)).makeUrl('/'));
  assert.equal(await (await MultipartReader.fromResponse(response).next()).text(), '1');
});
