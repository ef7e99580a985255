// Whatever the client sends for a value that fits the schema, the handler gets that value.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { endpoint } from 'aiowire/api';
import fc from 'fast-check';
import { z } from 'zod';
import { checkProperty, textOf } from '../support/property.ts';
import { serveRecorder } from '../web/endpoints/support.ts';

const responses = { 204: null };
const PIECES = [...'/.%+&=?#;,"\\ \r\n\0é😀\ufeff', '..', '%2F', '%2e', 'null', '[]', 'true', '1', '__proto__'];
const text = fc.oneof(textOf(PIECES, 4), fc.string({ unit: 'binary' }));
const number = fc.double({ noNaN: true, noDefaultInfinity: true });

const Values = z.object({
  text: z.string(),
  maybe: z.string().nullish(),
  number: z.number(),
  big: z.bigint(),
  flag: z.boolean().optional(),
  at: z.date(),
  list: z.array(z.string()).optional(),
  numbers: z.array(z.number()),
  nested: z.array(z.object({ key: z.string() })),
});
const values = fc.record(
  {
    text,
    maybe: fc.option(text),
    number,
    big: fc.bigInt(),
    flag: fc.boolean(),
    at: fc.date({ noInvalidDate: true }),
    list: fc.array(text, { maxLength: 3 }),
    numbers: fc.array(number, { maxLength: 3 }),
    nested: fc.array(fc.record({ key: text }, { noNullPrototype: true }), { maxLength: 2 }),
  },
  { requiredKeys: ['text', 'number', 'big', 'at', 'numbers', 'nested'], noNullPrototype: true },
);

/** `isRefused` says which inputs HTTP cannot carry. Those must throw, and no others. */
function roundTrip(name, definition, inputs, isRefused = () => false) {
  test(`${name} arrives as it was given`, async (t) => {
    const { clients, last } = await serveRecorder(t, definition);
    await checkProperty(150, fc.constantFrom('fetch', 'session'), inputs, async (carrier, input) => {
      const calling = clients[carrier].endpoint(input);
      if (isRefused(input)) return assert.rejects(calling, { code: 'ERR_INVALID_ARGUMENT' });
      await calling;
      for (const part of Object.keys(input)) assert.deepEqual(await plain(last()[part]), await plain(input[part]));
    });
  });
}

async function plain({ file, ...rest }) {
  return { ...rest, file: file && [file.name, Buffer.from(await file.arrayBuffer())] };
}

roundTrip('a query', endpoint('GET', '/', { query: Values, responses }), fc.record({ query: values }));
roundTrip('a cookie', endpoint('GET', '/', { cookies: Values, responses }), fc.record({ cookies: values }));
roundTrip('a form', endpoint('POST', '/', { form: Values, responses }), fc.record({ body: values }));

const file = fc
  .tuple(fc.uint8Array(), textOf([...'a é😀;"'], 4))
  .map(([bytes, name]) => new File([bytes], `f${name}.bin`));
roundTrip(
  'a form with a file',
  endpoint('POST', '/', { form: Values.extend({ file: z.file() }), responses }),
  fc.tuple(values, file).map(([rest, file]) => ({ body: { ...rest, file } })),
);

roundTrip(
  'a path value',
  endpoint('GET', '/a/{one}/{n}/{tail:.*}', {
    params: z.object({ one: z.string(), n: z.number(), tail: z.string() }),
    responses,
  }),
  fc.record({ params: fc.record({ one: text, n: number, tail: text }) }),
  ({ params: { one, tail } }) => ['', '.', '..'].includes(one) || ['.', '..'].includes(tail),
);

roundTrip(
  'a segment of two values',
  endpoint('GET', '/{name}.{ext}', { responses }),
  fc.record({ params: fc.record({ name: text, ext: text }) }),
  ({ params: { name, ext } }) => name === '' || ext === '' || ext.includes('.'),
);

roundTrip(
  'a header',
  endpoint('GET', '/', {
    headers: z.object({ 'X-Text': z.string(), 'x-list': z.array(z.number()).optional() }),
    responses,
  }),
  fc.record({ headers: fc.record({ 'X-Text': text, 'x-list': fc.array(number) }) }),
  ({ headers }) => /^[ \t]|[ \t]$|[\0-\b\n-\x1f\x7f]/.test(headers['X-Text']),
);
