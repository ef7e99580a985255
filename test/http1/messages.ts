// Generators of well-formed and damaged HTTP/1.1 messages, and ways to parse them for comparison.
import { createServer, get, METHODS } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { RequestParser } from '../../src/http1/request-parser.ts';
import { ResponseParser } from '../../src/http1/response-parser.ts';

const pick = fc.constantFrom;
const payload = fc.oneof(
  fc.string({ unit: pick('a', '0', '\r', '\n', '\xff', ' '), maxLength: 20 }),
  pick('GET /inner HTTP/1.1\r\nHost: a\r\n\r\n', '0\r\n\r\n'),
);
const field = pick(
  'Accept: */*',
  'X-Empty:',
  'x-pad: \t a b \t',
  'X-High: \xc3\xa9',
  'Connection: keep-alive',
  'TE: trailers',
);
const chunk = fc
  .tuple(payload.filter(Boolean), pick('', '', ';a', ';a=b;c="d;\\"e"'), pick('', '00'))
  .map(([data, extension, zeros]) => `${zeros}${data.length.toString(16)}${extension}\r\n${data}\r\n`);
const framedBody = fc.oneof(
  fc.constant(['X-No: body', '']),
  payload.map((data) => [`Content-Length: ${data.length}`, data]),
  fc
    .tuple(fc.array(chunk, { maxLength: 3 }), pick('', 'X-Sum: 1\r\n'), pick('chunked', 'Chunked'))
    .map(([chunks, trailers, name]) => [`Transfer-Encoding: ${name}`, `${chunks.join('')}0\r\n${trailers}\r\n`]),
);
const messageAfter = (startLine) =>
  fc
    .tuple(startLine, fc.array(field, { maxLength: 3 }), framedBody)
    .map(([line, fields, [framing, body]]) => `${[line, ...fields, framing].join('\r\n')}\r\n\r\n${body}`);
const pipelineOf = (message) => fc.array(message, { minLength: 1, maxLength: 3 }).map((all) => all.join(''));

export const requests = pipelineOf(
  messageAfter(
    fc
      .tuple(pick('', '', '\r\n'), pick('GET', 'POST', 'PUT', 'DELETE'), pick('/', '/a?b=c', 'http://h/p'))
      .map(([blank, method, target]) => `${blank}${method} ${target} HTTP/1.1\r\nHost: h`),
  ),
);
export const responses = pipelineOf(messageAfter(pick('HTTP/1.1 200 OK', 'HTTP/1.0 404', 'HTTP/1.1 103 Early Hints')));

const SPLINTERS = [
  ...[
    '',
    '\r',
    '\n',
    '\r\n',
    ' ',
    '\t',
    '\0',
    '\x0b',
    '\x7f',
    '\x85',
    '\xa0',
    ':',
    ';',
    ',',
    '"',
    '\\',
    '+',
    '-',
    '0',
    'f',
    '0x',
  ],
  ...[
    'Content-Length: 3\r\n',
    'Content-Length: 0\r\n',
    'Transfer-Encoding: chunked\r\n',
    'Transfer-Encoding: identity\r\n',
  ],
  ...['Connection: close\r\n', ', chunked', 'gzip, ', 'ffffffffffffffffff', 'HTTP/1.0'],
];
const edit = fc.tuple(fc.nat({ max: 9999 }), fc.nat({ max: 2 }), pick(...SPLINTERS), fc.boolean());

/** Edits land anywhere, or at the start of a line, where they do the most harm. */
export const damaged = (messages) =>
  fc.tuple(messages, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([text, edits]) =>
    edits.reduce((result, [place, removed, inserted, atLineStart]) => {
      const anywhere = place % (result.length + 1);
      const at = atLineStart ? result.lastIndexOf('\n', anywhere) + 1 : anywhere;
      return result.slice(0, at) + inserted + result.slice(at + (atLineStart ? 0 : removed));
    }, text),
  );

/** Feeds `text` in pieces of the given sizes, repeated, and returns the messages and the error if there is one. */
export function parse(kind, text, sizes = [text.length], limits = {}) {
  const messages = [];
  const sink = {
    onHead: (head) => messages.push({ ...head, fields: head.fields, body: '' }),
    onBody: (data) => {
      messages.at(-1).body += data.toString('latin1');
    },
    onEnd: (trailers) => Object.assign(messages.at(-1), { trailers, complete: true }),
  };
  const Parser = kind === 'request' ? RequestParser : ResponseParser;
  const parser = new Parser(sink, { maxHeadSize: 65536, maxHeaders: 256, maxTargetSize: 16384, ...limits });
  const bytes = Buffer.from(text, 'latin1');
  try {
    for (let start = 0, turn = 0; start < bytes.length; turn++) {
      const piece = bytes.subarray(start, start + sizes[turn % sizes.length]);
      for (let position = 0; position < piece.length; ) position = parser.feed(piece, position);
      start += piece.length;
    }
    parser.feedEof();
    return { messages };
  } catch (error) {
    if (error.name !== 'HttpProcessingError') throw error;
    return { messages, error: `${error.status} ${error.message}` };
  }
}

/** The requests that node:http finds in `text`. */
export async function parseWithNode(text) {
  const messages = [];
  const server = createServer((request) => {
    const message = { method: request.method, target: request.url, body: '', request };
    messages.push(message);
    request.on('error', () => {}).on('data', (data) => (message.body += data.toString('latin1')));
  });
  let error;
  server.on('clientError', (cause) => (error ??= cause));
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  server.emit('connection', socket);
  socket.push(Buffer.from(text, 'latin1'));
  await setImmediate();
  const found = messages.map(({ request, ...message }) => ({ ...message, complete: request.complete }));
  socket.destroy();
  return { messages: found, error };
}

/** node:http has a fixed list of methods and its own idea of a URL. Neither is about where a request ends. */
export function isBeyondNode({ method }, nodeError) {
  return !METHODS.includes(method) || ['HPE_INVALID_URL', 'HPE_INVALID_VERSION'].includes(nodeError?.code);
}

/** The first final response that node:http finds in `text`, if it finds a whole one. */
export function parseResponseWithNode(text) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  let answered;
  return new Promise((resolve) => {
    const request = get({ createConnection: () => socket }, (response) => {
      let body = '';
      answered = response;
      response.on('error', () => {}).on('data', (data) => (body += data.toString('latin1')));
      response.on('close', () => {
        resolve(response.complete ? { status: response.statusCode, body, fields: response.rawHeaders } : undefined);
      });
    });
    request.on('error', () => answered ?? resolve(undefined));
    // A line at a time, since node:http drops a whole response if the same read holds junk after it.
    request.on('socket', async () => {
      for (const line of text.split(/(?<=\n)/)) {
        await setImmediate();
        if (answered?.complete) break;
        socket.push(Buffer.from(line, 'latin1'));
      }
      socket.push(null);
    });
  }).finally(() => socket.destroy());
}
