import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ArgumentError, ClientPayloadError, ContentTypeError, MultipartReader } from 'aiowire';
import { captureLogs } from '../../support/logs.ts';
import { failure, openSession, serveBytes } from '../support.ts';

/** `body` has one character for each byte. */
async function respond(t, type, body = '') {
  const head = `HTTP/1.1 200 OK\r\nContent-Type: ${type}\r\nContent-Length: ${body.length}`;
  return openSession(t).get(await serveBytes(t, `${head}\r\n\r\n${body}`));
}

test('a sloppy Content-Type gives its type and charset, and the first of two wins', async (t) => {
  for (const [header, type, charset] of [
    ['application/json, application/json', 'application/json'],
    ['text/html\r\nContent-Type: text/html; charset=GBK', 'text/html', 'gbk'],
    ['text/html\r\nContent-Type: text/plain; charset=gbk', 'text/html'],
    ['\r\nContent-Type: */*, text/css', 'text/css'],
    ['text/html; x="a,b"; charset="gbk', 'text/html', 'gbk'],
    ["text/html (page); charset='gbk' more", 'text/html', 'gbk'],
    [',', 'application/octet-stream'],
  ]) {
    const response = await respond(t, header);
    assert.deepEqual([response.contentType, response.charset], [type, charset], header);
  }
});

test("text() goes by the mark, the header, the document's own word, UTF-8 and then windows-1252", async (t) => {
  const SJIS = '\x93\xfa';
  for (const [type, start, bytes, expected] of [
    ['text/html; charset=latin1', '\xef\xbb\xbf', '\xc3\xa9', 'é'],
    ['text/html; charset=koi8-r', '<meta charset=sjis>', '\xe9', 'И'],
    ['text/html; charset=no-such', '<META CHARSET=Shift_JIS />', SJIS, '日'],
    ['text/html', `<meta content='text/html; charset=sjis' http-equiv="Content-Type">`, SJIS, '日'],
    ['text/html', '<!-- <meta charset=gbk> --><meta content="charset=gbk"><meta charset="sjis">', SJIS, '日'],
    ['text/html', '<meta charset=utf-16>', '\xc3\xa9', 'é'],
    ['application/rss+xml', `<?xml version="1.0" encoding='Shift_JIS'?>`, SJIS, '日'],
    ['text/plain', '<meta charset=sjis>', '\xc3\xa9', 'é'],
    ['text/plain', '', 'K\xf6ln \x80', 'Köln €'],
    ['text/plain', '', '\xef\xbf\xbd', '\ufffd'],
    ['text/plain; charset=us-ascii', '', '\x93a\x94', '“a”'],
    ['text/plain; charset=utf-8', '', 'K\xf6ln', 'K\ufffdln'],
    ['text/plain; charset=gb2312', '', '\x80\x94\x39\xfc\x36', '€😀'],
    ['text/plain; charset=x-user-defined', '', '\x80', '\uf780'],
    ['text/plain; charset=iso-8859-16', '', '\xaa', 'Ș'],
  ]) {
    const text = await (await respond(t, type, start + bytes)).text();
    assert.equal(text, start.replace('\xef\xbb\xbf', '') + expected, `${type} ${start}`);
  }
});

test('fallbackEncoding is for text that is not UTF-8; text that mostly is stays so, with a warning', async (t) => {
  const { records } = captureLogs(t);
  const read = async (body, fallbackEncoding) => (await respond(t, 'text/plain', body)).text({ fallbackEncoding });
  assert.deepEqual([await read('\x93\xfa', 'sjis'), await read('\xc3\xa9', 'sjis'), records], ['日', 'é', []]);
  assert.equal(await read('\xc3\xa9\xc3\xa9 \xc3', 'sjis'), 'éé \ufffd');
  assert.match(records[0].message, /U\+FFFD/);
  await failure(read('a', 'no-such'), ArgumentError, 'ERR_INVALID_ARGUMENT', /fallbackEncoding/);
});

test('json() refuses bytes that are not in the charset, and says what to do', async (t) => {
  const BODY = '"K\xf6ln"';
  for (const type of ['application/json', 'application/json; charset=utf-8']) {
    const response = await respond(t, type, BODY);
    await failure(response.json(), ClientPayloadError, 'ERR_UNDECODABLE_TEXT', /not valid utf-8.*option encoding/i);
    assert.equal(await response.json({ encoding: 'latin1' }), 'Köln');
  }
  assert.equal(await (await respond(t, 'application/json', BODY)).json({ fallbackEncoding: 'latin1' }), 'Köln');
  assert.equal(await (await respond(t, 'application/json; charset=no-such', '"\xef\xbf\xbd"')).json(), '\ufffd');
  await failure((await respond(t, 'text/html', BODY)).json(), ContentTypeError, 'ERR_CONTENT_TYPE');
});

test('the parts of a response are read by the same rules', async (t) => {
  const body = `${'--b\r\n\r\n"K\xf6ln"\r\n'.repeat(2)}--b--`;
  const parts = MultipartReader.fromResponse(await respond(t, 'multipart/mixed; boundary=b', body));
  assert.equal(await (await parts.next()).text(), '"Köln"');
  await failure((await parts.next()).json(), ClientPayloadError, 'ERR_UNDECODABLE_TEXT');
});
