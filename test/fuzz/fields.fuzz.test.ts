// Each field is tried twice over: well-formed text must give the value it was made from, and junk must do no harm.
import assert from 'node:assert/strict';
import { MIMEType } from 'node:util';
import fc from 'fast-check';
import { Cookie } from 'tough-cookie';
import { parseUrlencoded } from '../../src/body/urlencoded.ts';
import { acceptedCodings } from '../../src/http/accept-encoding.ts';
import { parseChallenges } from '../../src/http/auth-challenges.ts';
import { formatContentDisposition, parseContentDisposition } from '../../src/http/content-disposition.ts';
import { formatSetCookie, parseCookieHeader } from '../../src/http/cookies.ts';
import { parseHttpDate } from '../../src/http/dates.ts';
import { parseEntityTags } from '../../src/http/entity-tag.ts';
import { EventStreamParser } from '../../src/http/event-stream.ts';
import { parseForwarded } from '../../src/http/forwarded.ts';
import { parseLinks } from '../../src/http/link.ts';
import { parseMediaType } from '../../src/http/media-type.ts';
import { parseQuery } from '../../src/http/query.ts';
import { parseRange } from '../../src/http/range.ts';
import { parseSetCookie } from '../../src/http/set-cookie-parser.ts';
import { parseUrl, toWebUrl } from '../../src/http/url.ts';
import { cut } from '../body/feeding.ts';
import { fuzz, pieceSizes, textOf } from '../support/property.ts';

const pick = fc.constantFrom;
const ASCII = [...'aZ0 ;,="\\/<>%*\'.', '%41', '\\073'];
const ANY = [...ASCII, 'é', '€', '😀', '\ufeff', '\u0301', '\u2028'];
const WORDS = ['filename', 'filename*', '*0*', "utf-8''", "x'y'", 'attachment', 'bytes=', '-', 'q=', 'W/', '__proto__'];
const junk = textOf([...ANY, ...WORDS, '\t', '\0', '..', '%2f', '%ff', 'gzip'], 16);
const quoted = (text) => JSON.stringify(text);
const parameters = fc.uniqueArray(fc.tuple(pick('a', 'b-c', 'rel', 'for', '__proto__'), textOf(ASCII, 6)), {
  selector: ([name]) => name,
  minLength: 1,
});
const spell = (pairs, separator) =>
  pairs.map(([name, value]) => `${name.toUpperCase()}=${quoted(value)}`).join(separator);
const several = (generator) => fc.array(generator, { minLength: 1, maxLength: 3 });

fuzz('no field parser throws on junk', 1500, junk, (text) => {
  const parsers = [parseChallenges, parseCookieHeader, parseHttpDate, parseEntityTags, parseForwarded, parseLinks];
  for (const parse of [...parsers, parseMediaType, parseRange]) assert.doesNotThrow(() => parse(text));
  for (const coding of acceptedCodings(text, ['br', 'gzip'])) assert.ok(text.includes(coding) || text.includes('*'));
});

fuzz('media types agree with util.MIMEType', 300, parameters, pick(';', ' ; ', ';;'), (pairs, separator) => {
  const text = `Text/Plain${separator}${spell(pairs, separator)}`;
  const [ours, theirs] = [parseMediaType(text), new MIMEType(text)];
  assert.deepEqual([ours.essence, [...ours.parameters]], [theirs.essence, [...theirs.params]]);
});

fuzz('Forwarded, Link and challenges give back their parameters', 300, several(parameters), (lists) => {
  const header = (start, separator) => lists.map((pairs) => start + spell(pairs, separator)).join(', ');
  assert.deepEqual(parseForwarded(header('', ';')).map(Object.entries), lists);
  const links = parseLinks(header('</a,b;c>; ', '; ')).map((link) => [link.reference, [...link.parameters]]);
  assert.deepEqual(
    links,
    lists.map((pairs) => ['/a,b;c', pairs]),
  );
  const challenges = parseChallenges(header('Digest ', ', ')).map((each) => [each.scheme, [...each.parameters]]);
  assert.deepEqual(
    challenges,
    lists.map((pairs) => ['digest', pairs]),
  );
});

const weights = fc.dictionary(pick('gzip', 'br', '*', 'identity', 'other'), pick(0, 0.001, 0.5, 1));
fuzz('Accept-Encoding gives the allowed codings, best first', 300, weights, (given) => {
  const header = Object.entries(given).map(([name, weight]) => `${name.toUpperCase()} ; q=${weight}`);
  const weight = (name) => given[name] ?? given['*'] ?? 0;
  const order = weight('gzip') > weight('br') ? ['gzip', 'br'] : ['br', 'gzip'];
  const expected = order.filter((name) => weight(name) > 0 && !(weight(name) < given.identity));
  assert.deepEqual(acceptedCodings(header.join(), ['br', 'gzip']), expected);
});

const filenames = textOf(ANY.filter((piece) => !/[/\\]/.test(piece))).filter((name) => !/^\.\.?$/.test(name));
fuzz('Content-Disposition gives back its filename', 500, filenames, (filename) => {
  const header = formatContentDisposition('attachment', { filename });
  assert.match(header, /^[ -~]*$/);
  assert.equal(parseContentDisposition(header, { strict: true }).filename, filename);
});

const dispositions = fc.tuple(
  pick('', 'a; filename=', 'a; filename="', "a; filename*=utf-8''", 'a; filename*0*='),
  junk,
);
fuzz('a junk Content-Disposition gives a harmless filename or a typed error', 1000, dispositions, (pieces) => {
  const lenient = parseContentDisposition(pieces.join(''));
  assert.doesNotMatch(lenient.filename ?? '', /[/\\\0\t]|^\.\.?$/);
  try {
    assert.deepEqual(parseContentDisposition(pieces.join(''), { strict: true }), lenient);
  } catch (error) {
    if (!error.code?.startsWith('ERR_BAD_CONTENT_DISPOSITION')) throw error;
  }
});

fuzz('a cookie comes back as it was set, whatever its neighbours', 500, textOf(ANY), junk, (value, neighbour) => {
  const cookie = parseSetCookie(formatSetCookie('mine', value, {}), parseHttpDate);
  assert.equal(parseCookieHeader(`${neighbour}; mine=${cookie.value}; ${neighbour}`).get('mine'), value);
});

const attributes = ['; Path=', '; domain=', ';Max-Age=', '; Secure', ';httponly', ...'/.aB1-=;" '];
fuzz('Set-Cookie agrees with tough-cookie', 1000, textOf(attributes), (rest) => {
  const [ours, theirs] = [parseSetCookie(`n=${rest}`, parseHttpDate), Cookie.parse(`n=${rest}`)];
  for (const key of ['value', 'path', 'domain', 'maxAge', 'secure', 'httpOnly']) {
    assert.equal(ours[key] || undefined, theirs[key] || undefined, key);
  }
});

const dates = fc.date({ min: new Date('0000-01-01Z'), max: new Date('9999-12-31Z'), noInvalidDate: true });
fuzz('a date is read as the second that it names', 500, dates, (date) => {
  assert.equal(parseHttpDate(date.toUTCString())?.getTime(), Math.floor(date / 1000) * 1000);
});

const ESCAPES = [...'a=&+%;2?', '%26', '%3D', '%2b', '%C3', '%A9', '%ff', '%00', '%F0%9F', '%EF%BB%BF', '%ED%A0%80'];
fuzz('queries and URL-encoded forms agree with URLSearchParams', 1500, textOf(ESCAPES), (text) => {
  const expected = [...new URLSearchParams(`&${text}`)];
  assert.deepEqual([...parseQuery(text)], expected);
  assert.deepEqual([...parseUrlencoded(Buffer.from(text), undefined, 100, 'lenient')], expected);
});

const charsets = pick(
  undefined,
  'utf-8',
  'utf-16',
  'utf-32',
  'latin1',
  'shift_jis',
  'iso-2022-jp',
  'hex',
  '__proto__',
  '',
);
const formBytes = textOf([...ESCAPES, '\xff\xfe', '\xef\xbb\xbf', '\0', '\x1b', '\x81', '&_charset_=', 'constructor']);
fuzz('a form in any charset gives text or a typed error', 700, formBytes, charsets, (text, charset) => {
  try {
    const form = parseUrlencoded(Buffer.from(text, 'latin1'), charset, 3, 'strict');
    assert.ok(form.size <= 3);
  } catch (error) {
    if (![400, 413, 415].includes(error.status)) throw error;
  }
});

/** The HTML standard's algorithm, on the whole text at once. */
function eventsIn(text) {
  const events = [];
  let [event, data, id, retryMs] = ['', []];
  for (const line of text
    .replace(/^\ufeff/, '')
    .split(/\r\n|\r|\n/)
    .slice(0, -1)) {
    const [, name, value] = /^([^:]*):? ?(.*)$/s.exec(line);
    if (name === 'data') data.push(value);
    if (name === 'event') event = value;
    if (name === 'id' && !value.includes('\0')) id = value || undefined;
    if (name === 'retry' && /^\d+$/.test(value)) retryMs = Number(value);
    if (line !== '') continue;
    if (data.length > 0) events.push({ event: event || 'message', data: data.join('\n'), id, retryMs });
    [event, data] = ['', []];
  }
  return events;
}

const streams = textOf(
  ['data', '\ndata:', '\nevent: ', '\nid:', '\nretry:', '\n\n', '\r\n', ...'\r\n: 1é\0\ufeff'],
  30,
);
fuzz('event streams follow the standard however they are split', 1000, streams, pieceSizes, (text, sizes) => {
  const parser = new EventStreamParser(1000);
  assert.deepEqual(
    cut(Buffer.from(text), sizes).flatMap((piece) => [...parser.feed(piece)]),
    eventsIn(text),
  );
});

const BASE = 'http://base.test/a/b?q';
const base = parseUrl(BASE, undefined, 'requote');
const references = textOf(['http://', 'https://', '//', '..', '%2e', '[::1]', ':80', ...'/.a?#@:\\ \t\r\né%'], 8);
fuzz(
  'a URL is refused, or is safe to send and on the host that WHATWG URL sees',
  2000,
  references,
  pick('requote', 'keep-escapes', 'verbatim'),
  (text, quoting) => {
    const url = parseUrl(text, base, quoting);
    if (typeof url === 'string') return assert.match(url, /^(scheme|authority)$/);
    assert.match(url.target, /^\/[!"$-~]*$/);
    assert.equal(toWebUrl(url).origin, url.origin.text);
    // WHATWG URL takes a backslash for a slash and drops tabs and line ends, where we escape them and stay on the host.
    if (!/[\\\t\r\n]/.test(text)) assert.equal(url.origin.text, new URL(text, BASE).origin);
  },
);

fuzz(
  'dot segments resolve as in WHATWG URL',
  500,
  pick('', 'b', '.', '..'),
  textOf(['/a', '/.', '/..', '/', '?c']),
  (start, rest) => {
    const text = start + rest;
    if (text.startsWith('//')) return;
    assert.equal(toWebUrl(parseUrl(text, base, 'keep-escapes')).href, new URL(text, BASE).href);
  },
);
