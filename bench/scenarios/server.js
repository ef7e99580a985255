import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { memoryHolding } from '../harness/connection-memory.js';
import { folderWith } from '../harness/files.js';
import { h2load, wrk } from '../harness/load.js';
import { startNginx } from '../harness/nginx.js';
import { DRIVER, runProgram, SUBJECT, startServer } from '../harness/processes.js';

const PROGRAMS = {
  aiowire: 'aiowire.js',
  Fastify: 'fastify.js',
  '@fastify/static': 'fastify.js',
  Hono: 'hono.js',
  Express: 'express.js',
  aiohttp: 'python-aiohttp.py',
  'bare node:net': 'net.js',
  'uWebSockets.js': 'uws.js',
  Bun: 'bun.js',
};
const serve = (name, ...args) => startServer(`servers/${PROGRAMS[name]}`, ...args);

const USER = { path: '/users/42', expected: '{"id":"42","name":"Ada"}' };
const ORDER = {
  method: 'POST',
  path: '/api/kind150/42?page=3&sort=name',
  headers: {
    'Content-Type': 'application/json',
    Authorization: 'Bearer token',
    'X-Tenant': 'acme',
    Cookie: 'theme=dark; session=0123456789abcdef; consent=yes',
  },
  body: JSON.stringify({
    items: Array.from({ length: 16 }, (_, index) => ({
      sku: `item-${1000 + index}`,
      count: 2,
      note: 'leave it by the door',
    })),
  }),
  expected: '{"id":"42","tenant":"acme","page":"3","session":"0123456789abcdef","items":16}',
};

const beatsFastify = (atLeast) => [
  { metric: 'requests/s', peer: 'Fastify', atLeast },
  { metric: 'p99 ms', peer: 'Fastify', atMost: 1 },
  { metric: 'peak MB', peer: 'Fastify', atMost: 1 },
];

function staticScenario(name, size, connections, atLeast) {
  return {
    name: `static-${name.toLowerCase().replace(' ', '')}`,
    title: `a static file of ${name}, ${connections} connections`,
    contenders: ['aiowire', '@fastify/static', 'nginx'],
    goals: [{ metric: 'requests/s', peer: '@fastify/static', atLeast }],
    async run(contender, settings) {
      const expected = randomBytes(size);
      const { folder } = folderWith(expected);
      // For its first two seconds a file is treated as one that may still be changing.
      await setTimeout(2000);
      const [server, path] =
        contender === 'nginx'
          ? [await startNginx({ root: folder, core: SUBJECT }), '/data.bin']
          : [await serve(contender, 'files', folder), '/files/data.bin'];
      return wrk(server, { path, expected, connections }, settings);
    },
  };
}

export const serverScenarios = [
  {
    name: 'json',
    title: '`GET /users/{id}` answering JSON from an async handler, five browser-like headers, 64 connections',
    contenders: ['aiowire', 'Fastify', 'Hono', 'Express', 'aiohttp', 'bare node:net', 'uWebSockets.js', 'Bun'],
    goals: beatsFastify(1.6),
    run: async (name, settings) => wrk(await serve(name, 'json'), USER, settings),
  },
  {
    name: 'pipelined',
    title: 'the same, 16 requests pipelined',
    contenders: ['aiowire', 'Fastify', 'uWebSockets.js', 'Bun'],
    goals: [...beatsFastify(4), { metric: 'requests/s', peer: 'uWebSockets.js', atLeast: 0.7 }],
    run: async (name, settings) => wrk(await serve(name, 'json'), { ...USER, pipeline: 16 }, settings),
  },
  {
    name: 'no-keep-alive',
    title: 'the same, with a new connection for each request',
    contenders: ['aiowire', 'Fastify'],
    goals: [{ metric: 'requests/s', peer: 'Fastify', atLeast: 1.25 }],
    run: async (name, settings) =>
      wrk(await serve(name, 'json'), { ...USER, headers: { Connection: 'close' } }, settings),
  },
  {
    name: 'api',
    title: '200 routes, three middlewares, the query and a cookie read, a 1 KB JSON POST, 64 connections',
    contenders: ['aiowire', 'Fastify'],
    goals: beatsFastify(1.5),
    run: async (name, settings) => wrk(await serve(name, 'api'), ORDER, settings),
  },
  staticScenario('4 KB', 4000, 64, 4),
  staticScenario('10 MB', 10e6, 8, 1),
  {
    name: 'http2',
    title: 'the JSON route over HTTP/2 in clear text, 8 connections of 8 streams',
    contenders: ['aiowire', 'Fastify'],
    goals: [{ metric: 'requests/s', peer: 'Fastify', atLeast: 1 }],
    run: async (name, settings) => h2load(await serve(name, 'http2'), USER, settings),
  },
  {
    name: 'http2-cost',
    title: 'the JSON route over HTTP/1.1, with `http2` on and off',
    contenders: ['on', 'off'],
    goals: [{ metric: 'requests/s', peer: 'off', atLeast: 0.95 }],
    run: async (name, settings) => wrk(await serve('aiowire', name === 'on' ? 'http2' : 'json'), USER, settings),
  },
  {
    name: 'routes',
    title: 'finding a route, where nine in ten are under one variable prefix',
    contenders: ['2,000 routes', '20 routes'],
    goals: [{ metric: 'ns a look-up', peer: '20 routes', atMost: 1.5 }],
    run: (name) => runProgram(SUBJECT, 'resolve-routes.js', name.replace(/\D/g, ''), 1),
  },
  {
    name: 'start-up',
    title: "from starting the process to the first response, less an empty `node:net` server's time",
    contenders: ['aiowire', 'Fastify'],
    goals: [{ metric: 'ms', peer: 'Fastify', atMost: 0.5 }],
    async run(name) {
      const time = async (contender) => {
        const startedAt = performance.now();
        const { origin } = await serve(contender, contender === 'Fastify' ? 'plain' : 'json');
        assert.equal(await (await fetch(origin + USER.path)).text(), USER.expected);
        return performance.now() - startedAt;
      };
      await time(name);
      const [total, empty] = [await time(name), await time('bare node:net')];
      return { ms: total - empty, "ms with Node's own start": total };
    },
  },
  {
    name: 'connections',
    title: 'idle keep-alive connections that have each made one request',
    contenders: ['10,000', '1,000'],
    goals: [{ metric: 'kB a connection', peer: '1,000', atMost: 1 }],
    run: async (name) => memoryHolding(await serve('aiowire', 'json'), 'http', name.replace(',', '')),
  },
  {
    name: 'slow-reader',
    title: 'a 1 GiB file to a reader that stalls for a second and then takes 200 MB/s',
    contenders: ['aiowire'],
    maxRounds: 3,
    goals: [{ metric: 'peak MB', atMost: 150 }],
    async run() {
      const server = await serve('aiowire', 'files', folderWith(2 ** 30).folder);
      await runProgram(DRIVER, 'slow-reader.js', `${server.origin}/files/data.bin`, 2 ** 30);
      return { 'peak MB': server.peakMegabytes() };
    },
  },
];
