import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import Busboy from '@fastify/busboy';
import { FilePayload, FormData, getPayload, MultipartReader, MultipartWriter } from 'aiowire';
import * as web from 'aiowire/web';
import { joined, written } from '../body/feeding.ts';
import { run } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { appWith, serve } from '../support/serve.ts';
import { launchBrowser } from './support/browser.ts';

const FILENAME = 'résumé "1"; 日本.pdf';
const NOTE = 'é€ & "more"\r\nsecond line';
// Large enough to be spooled, with line breaks and dashes wherever a parser might trip.
const CONTENT = Buffer.concat([
  Buffer.from('\r\n--\r\n'),
  createHash('shake128', { outputLength: 1_300_000 }).digest(),
  Buffer.from('\r\n--'),
]);
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const EXPECTED = [
  ['note', NOTE],
  ['files[]', FILENAME, digest(CONTENT)],
];

const python = (script, ...args) =>
  run('/usr/bin/python3', ['-c', script, ...args], { env: { ...process.env, PYTHONUTF8: '1', NO_PROXY: '*' } });

function fileOnDisk(t) {
  const path = join(scratchFolder(t), FILENAME);
  writeFileSync(path, CONTENT);
  return path;
}

const PAGE = (attributes) => `<!doctype html><meta charset="utf-8"><form method="post" ${attributes}>
  <textarea name="note"></textarea><input type="file" name="files[]"><input type="file" name="unchosen">
  <input type="hidden" name="_charset_"><button>Send</button></form>`;

async function formServer(t) {
  const handler = async (request) => {
    if (request.method === 'GET')
      return new web.Response({ text: PAGE(request.query.get('form')), contentType: 'text/html' });
    const entries = [];
    for (const [name, value] of await request.post()) {
      entries.push(typeof value === 'string' ? [name, value] : [name, value.filename, digest(await value.read())]);
    }
    return new web.Response({ text: JSON.stringify(entries) });
  };
  return (await serve(t, appWith(handler))).makeUrl('/').href;
}

describe('uploads arrive byte for byte', () => {
  test('from curl, sized and chunked, with either way of escaping', async (t) => {
    const url = await formServer(t);
    const form = ['--form-string', `note=${NOTE}`, '-F', `files[]=@"${fileOnDisk(t).replaceAll('"', '\\"')}"`];
    for (const flags of [[], ['--form-escape', '-H', 'Transfer-Encoding: chunked']]) {
      assert.deepEqual(JSON.parse(await run('curl', ['-sS', '--noproxy', '*', ...flags, ...form, url])), EXPECTED);
    }
  });

  test('from fetch', async (t) => {
    const body = new globalThis.FormData();
    body.append('note', NOTE);
    body.append('files[]', new Blob([CONTENT]), FILENAME);
    assert.deepEqual(await (await fetch(await formServer(t), { method: 'POST', body })).json(), EXPECTED);
  });

  test("from Python's requests", async (t) => {
    const script = `
import requests, sys
url, path, note = sys.argv[1:]
print(requests.post(url, data={'note': note}, files={'files[]': open(path, 'rb')}).text)`;
    assert.deepEqual(JSON.parse(await python(script, await formServer(t), fileOnDisk(t), NOTE)), EXPECTED);
  });

  test('from a Chromium form, in UTF-8 and in windows-1252', async (t) => {
    const url = await formServer(t);
    const page = await (await launchBrowser(t)).newPage();
    const submit = async (attributes, name) => {
      await page.goto(`${url}?${new URLSearchParams({ form: attributes })}`);
      await page.fill('textarea', NOTE);
      await page.setInputFiles('[name="files[]"]', { name, mimeType: 'application/pdf', buffer: CONTENT });
      const answered = page.waitForResponse((response) => response.request().method() === 'POST');
      await page.click('button');
      return JSON.parse(await (await answered).text());
    };
    const multipart = 'enctype="multipart/form-data"';
    const legacy = 'accept-charset="windows-1252"';
    const rest = (charset) => [
      ['unchosen', ''],
      ['_charset_', charset],
    ];
    assert.deepEqual(await submit(multipart, FILENAME), [...EXPECTED, ...rest('UTF-8')]);
    assert.deepEqual(await submit(`${multipart} ${legacy}`, '5 €.pdf'), [
      ['note', NOTE],
      ['files[]', '5 €.pdf', digest(CONTENT)],
      ...rest('windows-1252'),
    ]);
    assert.deepEqual(await submit(legacy, '5 €.pdf'), [
      ['note', NOTE],
      ['files[]', '5 €.pdf'],
      ...rest('windows-1252'),
    ]);
  });
});

describe('what we write is read', () => {
  const SAMPLE = CONTENT.subarray(0, 20_000);
  const HEADERS = [{}, { 'Content-Transfer-Encoding': 'base64' }, { 'Content-Transfer-Encoding': 'quoted-printable' }];

  function nestedMessage(headerSets) {
    const inner = new MultipartWriter({ subtype: 'related', boundary: 'needs: quotes' });
    for (const headers of headerSets)
      inner.append(SAMPLE, headers).setContentDisposition('attachment', { filename: 'é 日本.bin' });
    const outer = new MultipartWriter();
    outer.append(inner);
    outer.append(SAMPLE);
    return outer;
  }

  test('by busboy', async (t) => {
    const payload = getPayload(
      new FormData().addFields({
        note: NOTE,
        'files[]': new FilePayload(fileOnDisk(t), { filename: 'résumé; 1.pdf' }),
      }),
    );
    const busboy = new Busboy({ headers: { 'content-type': payload.contentType } });
    const entries = [];
    busboy.on('field', (name, value) => entries.push([name, value]));
    busboy.on('file', (name, stream, filename) =>
      entries.push(joined(stream).then((bytes) => [name, filename, digest(bytes)])),
    );
    await once(busboy.end(await written(payload)), 'finish');
    assert.deepEqual(await Promise.all(entries), [
      ['note', NOTE],
      ['files[]', 'résumé; 1.pdf', digest(CONTENT)],
    ]);
  });

  test("by Python's email package, which writes a message that we read", async (t) => {
    const echo = async (request) => {
      if (request.method === 'GET') return new web.Response({ body: nestedMessage(HEADERS) });
      const found = [];
      for await (const part of await request.multipart())
        found.push(part.filename ? [part.filename, digest(await part.read({ decode: true }))] : await part.text());
      return web.jsonResponse(found);
    };
    const script = `
import email, email.message, email.policy, hashlib, json, requests, sys
response = requests.get(sys.argv[1])
message = email.message_from_bytes(b'Content-Type: %s\\r\\n\\r\\n' % response.headers['Content-Type'].encode() + response.content)
leaves = [part.get_payload(decode=True) for part in message.walk() if not part.is_multipart()]
reply = email.message.EmailMessage(email.policy.SMTP)
reply.set_content('é' * 100, charset='latin-1', cte='quoted-printable')
reply.add_attachment(leaves[1], 'application', 'pdf', filename='日本' * 20)
body = reply.as_bytes().split(b'\\r\\n\\r\\n', 1)[1]
answer = requests.post(sys.argv[1], data=body, headers={'Content-Type': str(reply['Content-Type'])})
print(json.dumps([[hashlib.sha256(leaf).hexdigest() for leaf in leaves], [part.defects for part in message.walk() if part.defects], answer.json()]))`;
    const [digests, defects, answer] = JSON.parse(
      await python(script, (await serve(t, appWith(echo))).makeUrl('/').href),
    );
    assert.deepEqual([digests, defects], [Array(4).fill(digest(SAMPLE)), []]);
    assert.deepEqual(answer, [`${'é'.repeat(100)}\r\n`, ['日本'.repeat(20), digest(SAMPLE)]]);
  });

  test('by aiohttp, which writes a message that we read', async (t) => {
    const leavesOf = async (reader) => {
      const found = [];
      for await (const part of reader) {
        found.push(
          ...(part instanceof MultipartReader
            ? await leavesOf(part)
            : [[part.filename ?? null, digest(await part.read({ decode: true }))]]),
        );
      }
      return found;
    };
    const handler = async (request) => {
      if (request.method === 'POST') return web.jsonResponse(await leavesOf(await request.multipart()));
      if (request.path === '/form')
        return new web.Response({ body: new FormData().addField('files[]', SAMPLE, { filename: 'résumé 1.pdf' }) });
      return new web.Response({ body: nestedMessage([...HEADERS, { 'Content-Encoding': 'gzip' }]) });
    };
    const script = `
import aiohttp, asyncio, hashlib, json, sys
async def leaves(reader):
    found = []
    while (part := await reader.next()) is not None:
        found += await leaves(part) if isinstance(part, aiohttp.MultipartReader) else [(part.filename, bytes(await part.read(decode=True)))]
    return found
async def main():
    async with aiohttp.ClientSession(sys.argv[1]) as session:
        found = []
        for path in '/', '/form':
            found += await leaves(aiohttp.MultipartReader.from_response(await session.get(path)))
        inner, outer = aiohttp.MultipartWriter(), aiohttp.MultipartWriter()
        for headers in {}, {'Content-Encoding': 'deflate'}, {'Content-Transfer-Encoding': 'base64'}:
            inner.append(found[0][1], headers)
        outer.append(inner)
        answer = await (await session.post('/', data=outer)).json()
        print(json.dumps([[(name, hashlib.sha256(data).hexdigest()) for name, data in found], answer]))
asyncio.run(main())`;
    const [theirs, ours] = JSON.parse(await python(script, (await serve(t, appWith(handler))).makeUrl('/').origin));
    const named = (...filenames) => filenames.map((filename) => [filename, digest(SAMPLE)]);
    assert.deepEqual(theirs, named(...Array(4).fill('é 日本.bin'), null, 'résumé 1.pdf'));
    assert.deepEqual(ours, named(null, null, null));
  });
});
