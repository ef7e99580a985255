// Each workload is a usual size, and a function that builds the input for a size and returns the work to be measured.
// Those that read a stream also take the size of its pieces. Limits are off, so that ten times the size gets through.
import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { StreamReader } from 'aiowire';
import { makeMockedRequest } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { acceptedCodings } from '../../src/http/accept-encoding.ts';
import { parseChallenges } from '../../src/http/auth-challenges.ts';
import { formatContentDisposition, parseContentDisposition } from '../../src/http/content-disposition.ts';
import { parseCookieHeader } from '../../src/http/cookies.ts';
import { parseHttpDate } from '../../src/http/dates.ts';
import { parseEntityTags } from '../../src/http/entity-tag.ts';
import { EventStreamParser } from '../../src/http/event-stream.ts';
import { parseForwarded } from '../../src/http/forwarded.ts';
import { parseLinks } from '../../src/http/link.ts';
import { parseMediaType } from '../../src/http/media-type.ts';
import { parseQuery } from '../../src/http/query.ts';
import { parseRange } from '../../src/http/range.ts';
import { isAuthority } from '../../src/http/request-target.ts';
import { parseSetCookie } from '../../src/http/set-cookie-parser.ts';
import { parseUrl } from '../../src/http/url.ts';
import { RequestParser } from '../../src/http1/request-parser.ts';
import { ResponseParser } from '../../src/http1/response-parser.ts';
import { FrameReader } from '../../src/websocket/frame-reader.ts';

const KiB = 1024;
const MiB = 1024 * KiB;
const fill = (unit, size) => unit.repeat(size / unit.length);

function* pieces(bytes, size) {
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size);
}

function streamOf(bytes, size) {
  return StreamReader.from(
    (async function* () {
      yield* pieces(bytes, size);
    })(),
  );
}

const streamed = (usual, inputOf, read) => ({
  usual,
  isStream: true,
  prepare(size, pieceSize) {
    const bytes = Buffer.from(inputOf(size), 'latin1');
    return () => read(bytes, pieceSize);
  },
});

const whole = (usual, inputOf, parse) => ({
  usual,
  prepare(size) {
    const text = Buffer.from(inputOf(size)).toString();
    return () => parse(text);
  },
});

const field = (parse, start, unit, end = '') => whole(16 * KiB, (size) => start + fill(unit, size) + end, parse);

const message = (Parser, usual, start, unit, end) =>
  streamed(
    usual,
    (size) => start + fill(unit, size) + end,
    (bytes, pieceSize) => {
      const sink = { onHead: (head) => head.fields, onBody() {}, onEnd() {} };
      const parser = new Parser(sink, { maxHeadSize: Infinity, maxHeaders: Infinity, maxTargetSize: Infinity });
      for (const piece of pieces(bytes, pieceSize)) for (let at = 0; at < piece.length; ) at = parser.feed(piece, at);
      parser.feedEof();
    },
  );

const OFF = {
  clientMaxSize: 0,
  maxUploadSize: 0,
  maxFormFields: 0,
  maxFormFiles: 0,
  maxPartHeadSize: 0,
  spoolThreshold: 0,
};
const app = new web.Application(OFF);
for (const path of ['/', '/{a}-{b}-{c}.x', '/t/{a}-{b}/{tail:.*}/end'])
  app.router.addRoute('*', path, () => new web.Response());

const body = (usual, headers, inputOf, read) =>
  streamed(usual, inputOf, (bytes, size) =>
    read(makeMockedRequest('POST', '/', { app, headers, body: streamOf(bytes, size) })),
  );
const post = (request) => request.post();
const multipart = (usual, inputOf) =>
  body(
    usual,
    { 'Content-Type': `multipart/form-data; boundary=${BOUNDARY}` },
    (size) => `${inputOf(size)}--${BOUNDARY}--`,
    post,
  );

const BOUNDARY = '-'.repeat(69).concat('b');
const part = (head, content) =>
  `--${BOUNDARY}\r\nContent-Disposition: form-data; name="a"${head}\r\n\r\n${content}\r\n`;
const FILE = '; filename="f"';
const encoded = (name, unit) =>
  multipart(MiB, (size) => part(`${FILE}\r\nContent-Transfer-Encoding: ${name}`, fill(unit, size)));
const REQUEST = 'POST / HTTP/1.1\r\nHost: h\r\n';
const CHUNKED = 'Transfer-Encoding: chunked\r\n\r\n';
const base = parseUrl('http://base.test/', undefined, 'requote');
const location = (text) => parseUrl(text, base, 'keep-escapes');
const route = (path) => makeMockedRequest('GET', path, { app });

const events = (inputOf) =>
  streamed(4 * MiB, inputOf, (bytes, size) => {
    const parser = new EventStreamParser(Infinity);
    let count = 0;
    for (const piece of pieces(bytes, size)) for (const _ of parser.feed(piece)) count++;
    assert.equal(count, 1);
  });

function longFrame(size) {
  const start = Buffer.from([0x82, 127, 0, 0, 0, 0, 0, 0, 0, 0]);
  start.writeUInt32BE(size, 6);
  return Buffer.concat([start, Buffer.alloc(size)]);
}

function readFrames(bytes, size) {
  let messages = 0;
  const owner = {
    isServer: false,
    settings: { maxMsgSize: 64 * MiB },
    onMessage: () => messages++,
    onFault: assert.ifError,
    onEof() {},
  };
  const reader = new FrameReader({ pause() {}, resume() {} }, owner);
  for (const piece of pieces(bytes, size)) reader.feed(piece);
  reader.feedEof();
  assert.equal(messages, 1);
}

const ideographs = (size) =>
  Array.from({ length: size / 9 }, (_, index) => String.fromCharCode(0x4e00 + (index % 20_000))).join('');

export const WORKLOADS = {
  'request target': message(RequestParser, 16 * KiB, 'GET /', '\xe9', ' HTTP/1.0\r\n\r\n'),
  'request head, one field': message(RequestParser, 64 * KiB, `${REQUEST}A: b`, ' ', 'c\r\n\r\n'),
  'request head, many fields': message(RequestParser, 64 * KiB, REQUEST, 'Connection: a\r\n', '\r\n'),
  'request chunks': message(RequestParser, MiB, REQUEST + CHUNKED, '1;a="b"\r\na\r\n', '0\r\n\r\n'),
  'request trailers': message(RequestParser, 64 * KiB, `${REQUEST}${CHUNKED}0\r\n`, 'A: b\r\n', '\r\n'),
  'pipelined requests': message(RequestParser, 64 * KiB, '', `${REQUEST}\r\n`, ''),
  'response head, many fields': message(ResponseParser, 128 * KiB, 'HTTP/1.1 200\r\n', 'Content-Length: 0\r\n', '\r\n'),
  'response head, folded': message(ResponseParser, 128 * KiB, 'HTTP/1.1 200\r\nA: b\r\n', ' c\r\n', '\r\n'),
  'body, read': body(
    MiB,
    {},
    (size) => fill('a', size),
    (request) => request.read(),
  ),
  'body, json': body(
    MiB,
    {},
    (size) => `[${fill('1,', size)}1]`,
    (request) => request.json(),
  ),
  'body, gzip': body(
    MiB,
    { 'Content-Encoding': 'gzip' },
    (size) => gzipSync(fill('a', size)),
    (request) => request.read(),
  ),
  'body, a line': body(
    4 * MiB,
    {},
    (size) => fill('a', size),
    (request) => request.content.readLine({ maxLineSize: 0 }),
  ),
  'URL-encoded fields': body(
    80 * KiB,
    { 'Content-Type': 'application/x-www-form-urlencoded' },
    (size) => fill('a=%41+b&', size),
    post,
  ),
  'multipart fields': multipart(MiB, (size) => fill(part('', 'a'), size)),
  'multipart files': multipart(128 * KiB, (size) => fill(part(FILE, 'a'), size)),
  'multipart file': multipart(4 * MiB, (size) => part(FILE, fill('a', size))),
  'multipart look-alikes': multipart(MiB, (size) => part(FILE, fill(`\r\n--${BOUNDARY.slice(0, -1)}`, size))),
  'multipart dashes': multipart(MiB, (size) => part(FILE, fill('-', size))),
  'multipart preamble': multipart(MiB, (size) => fill('\r\n', size) + part('', 'a')),
  'multipart part head': multipart(16 * KiB, (size) => part(fill(';\r\n a=b', size), 'a')),
  'multipart base64': encoded('base64', 'QQ==\r\n'),
  'multipart quoted-printable': encoded('quoted-printable', '==41 =\r\n'),
  'event, one line': events((size) => `data:${fill('a', size)}\n\n`),
  'event, many lines': events((size) => `${fill('data:abcdefghij\n', size)}\n`),
  'WebSocket message': streamed(4 * MiB, longFrame, readFrames),
  query: field(parseQuery, '', 'a=%41+&'),
  Cookie: field(parseCookieHeader, '', 'a="\\073";'),
  'Set-Cookie': field((text) => parseSetCookie(text, parseHttpDate), 'a=b', '; expires= 1'),
  'Content-Type': field(parseMediaType, 'a/b', ';a="\\""'),
  'Content-Disposition, parameters': field(parseContentDisposition, 'a', ';a="b"', '"'),
  'Content-Disposition, no values': field(parseContentDisposition, 'a', '; '),
  'Content-Disposition, written': field(
    (filename) => formatContentDisposition('inline', { filename }),
    'a',
    '\u0301\u0316',
  ),
  'Accept-Encoding': field((text) => acceptedCodings(text, ['gzip']), '', 'a;q=1,'),
  Forwarded: field(parseForwarded, '', 'for=a;by="b",'),
  Link: field(parseLinks, '', '<a>;b="c",'),
  'WWW-Authenticate': field(parseChallenges, '', 'a b=c, d, '),
  'If-Match': field(parseEntityTags, '"a"', ', '),
  Range: field(parseRange, 'bytes=', '1', 'x'),
  'Location, dot segments': field(location, '', 'a/../'),
  'Location, host': whole(12 * KiB, (size) => `http://${encodeURIComponent(ideographs(size))}/`, location),
  Host: whole(
    6 * KiB,
    (size) => encodeURIComponent(ideographs(size)),
    (host) => isAuthority(host) && URL.canParse(`http://${host}`),
  ),
  'route, several variables': field(route, '/', '-'),
  'route, tail': field(route, '/t/', 'a-', '/x'),
  'route, many segments': field(route, '/t/a-b', '/%2F'),
};
