// Reads a response as its endpoint declares it, and rejects one that the declared type would misdescribe.
import { type Endpoint, isBinary, isEventStream } from './endpoint.ts';
import { ApiError } from './errors.ts';

type Validator = { '~standard': { validate(value: unknown): { issues?: unknown } | Promise<{ issues?: unknown }> } };

/** @internal */
export async function readBody(endpoint: Endpoint, response: Response, maxSize: number): Promise<unknown> {
  const answer = endpoint.responses[response.status];
  const fullType = response.headers.get('Content-Type') ?? '';
  const type = fullType.split(';')[0].trim().toLowerCase();
  const fail = (code: string, what: string, body?: unknown): ApiError =>
    new ApiError(code, `${endpoint.method} ${endpoint.path} answered ${response.status}${what}`, response, body);
  const checkSize = (size: number): void => {
    if (maxSize && size > maxSize)
      throw fail('ERR_BODY_TOO_LARGE', ` with more than ${maxSize} bytes (maxResponseSize)`);
  };
  const unexpected = (body: unknown): ApiError =>
    fail('ERR_UNEXPECTED_BODY', ` with an undeclared body${type && ` (${type})`}`, body);

  if (answer === null) return void (await response.body?.cancel());
  if (isEventStream(answer) && type === 'text/event-stream') return eventsOf(response, checkSize, unexpected);
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  for await (const chunk of chunksOf(response)) {
    size += chunk.length;
    checkSize(size);
    chunks.push(chunk);
  }
  if (isBinary(answer)) return new Blob(chunks, { type: fullType });

  const decoder = new TextDecoder();
  const text = chunks.map((chunk) => decoder.decode(chunk, { stream: true })).join('') + decoder.decode();
  const json = /[/+]json$/.test(type) ? parse(text) : undefined;
  const body = json === undefined ? text : json;
  if (answer === undefined) throw fail('ERR_UNDECLARED_STATUS', ', which it does not declare', body);
  if (json === undefined || isEventStream(answer)) throw unexpected(body);
  // A problem document comes from an error, so the server has not held it to the schema.
  if (type === 'application/problem+json') {
    if ((await (answer as unknown as Validator)['~standard'].validate(json)).issues) throw unexpected(body);
  }
  return json;
}

/** Not every browser can iterate over a stream. */
async function* chunksOf({ body }: Response): AsyncGenerator<Uint8Array<ArrayBuffer>> {
  if (body === null) return;
  const reader = body.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    reader.cancel().catch(() => {});
  }
}

async function* eventsOf(
  response: Response,
  checkSize: (size: number) => void,
  unexpected: (body: unknown) => Error,
): AsyncGenerator<unknown> {
  const decoder = new TextDecoder();
  let line = '';
  let data = '';
  let endedInCr = false;
  for await (const chunk of chunksOf(response)) {
    const text = decoder.decode(chunk, { stream: true });
    const pieces = text.slice(endedInCr && text[0] === '\n' ? 1 : 0).split(/\r\n?|\n/);
    endedInCr = text.endsWith('\r');
    for (const [index, piece] of pieces.entries()) {
      line += piece;
      checkSize(data.length + line.length);
      if (index === pieces.length - 1) break;
      if (line.startsWith('data:')) data += `${line.slice(5)}\n`;
      else if (line === '' && data !== '') {
        const event = parse(data);
        if (event === undefined) throw unexpected(data.trim());
        data = '';
        yield event;
      }
      line = '';
    }
  }
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
