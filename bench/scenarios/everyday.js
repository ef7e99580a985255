import { once } from 'node:events';
import { get } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { wrk } from '../harness/load.js';
import { startServer } from '../harness/processes.js';
import { BYTES_64_KB, FORM_20_FIELDS, REPORT_17_KB, REPORT_200_KB, reportLines } from '../programs/payloads.js';

const againstFastify = (name, title, atLeast, request) => ({
  name,
  title,
  contenders: ['aiowire', 'Fastify'],
  goals: [{ metric: 'requests/s', peer: 'Fastify', atLeast }],
  run: async (contender, settings) => wrk(await startServer('servers/everyday.js', contender, name), request, settings),
});

function compressing(name, title, accepted, variants = []) {
  const peer = '@fastify/compress';
  const headers = { 'Accept-Encoding': accepted };
  return {
    name,
    title,
    contenders: ['aiowire', ...variants, peer],
    goals: [
      { metric: 'requests/s', peer, atLeast: 1.1 },
      { metric: 'body bytes', peer, atMost: 1 },
    ],
    async run(contender, settings) {
      const server = await startServer('servers/everyday.js', contender, 'compress');
      const [response] = await once(get(`${server.origin}/report`, { headers, agent: false }), 'response');
      const { length } = await buffer(response);
      const figures = await wrk(server, { path: '/report', headers, expected: JSON.stringify(REPORT_17_KB) }, settings);
      return { ...figures, 'body bytes': length };
    },
  };
}

export const everydayScenarios = [
  compressing('gzip', '17 KB of JSON, compressed with gzip', 'gzip'),
  compressing('brotli', 'the same for a browser that accepts brotli but not zstd', 'gzip, deflate, br'),
  compressing('compress', 'the same for a browser that accepts zstd too', 'gzip, deflate, br, zstd', [
    'aiowire, zstd first',
  ]),
  againstFastify('not-found', 'a path that matches nothing', 1.5, { path: '/no/such/page', status: 404 }),
  againstFastify('buffer', 'a Buffer of 64 KB', 1.05, { path: '/bytes', expected: BYTES_64_KB }),
  againstFastify('large-json', '200 KB of JSON', 1, { path: '/large', expected: JSON.stringify(REPORT_200_KB) }),
  againstFastify('stream', '100 lines of JSON from a Node stream', 1, {
    path: '/lines',
    expected: [...reportLines()].join(''),
  }),
  againstFastify('form', 'a URL-encoded form of 20 fields', 1.6, {
    method: 'POST',
    path: '/form',
    headers: { 'Content-Type': 'application/x-www-form-urlencoded' },
    body: new URLSearchParams(FORM_20_FIELDS).toString(),
    expected: JSON.stringify([FORM_20_FIELDS.field1, FORM_20_FIELDS.field19]),
  }),
];
