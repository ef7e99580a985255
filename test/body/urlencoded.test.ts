import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import fc from 'fast-check';
import { checkProperty } from '../support/property.ts';
import { serve } from '../support/serve.ts';

const PIECES = ['a', 'b', '=', '&', '+', '%', '%z', '%2B', '%26', '%25', '%c3%A9', '%EF%BB%BF', '%F0%9F%98%80'];
const TYPE = { 'Content-Type': 'application/x-www-form-urlencoded' };

test('a form is read as URLSearchParams reads it, wherever a stray percent sign stands', async (t) => {
  const server = await serve(t, async (request) => web.jsonResponse([...(await request.post())]));
  await checkProperty(150, fc.array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 20 }), async (pieces) => {
    // The dash keeps a stray percent sign from making an escape with the next piece.
    const form = pieces.map((piece) => (piece === '%' ? '%-' : piece)).join('');
    const { body } = await server.ask('POST /', TYPE, form);
    assert.deepEqual(JSON.parse(Buffer.from(body, 'latin1')), [...new URLSearchParams(form)]);
  });
});

test('escapes that are not UTF-8 are refused, also after some that are', async (t) => {
  const server = await serve(t, async (request) => web.jsonResponse([...(await request.post())]));
  for (const bad of ['%E9', '%ED%A0%80', '%C0%80']) {
    assert.equal((await server.ask('POST /', TYPE, `a=%C3%A9&b=${bad}`)).status, 400);
  }
});
