import { wrk } from '../harness/load.js';
import { runProgram, SUBJECT, startServer } from '../harness/processes.js';

const items = Array.from({ length: 16 }, (_, index) => ({
  sku: `item-${1000 + index}`,
  count: 2,
  note: 'leave it by the door',
}));
const ORDER = {
  method: 'POST',
  path: '/orders/42?page=3&sort=name',
  headers: { 'Content-Type': 'application/json' },
  body: JSON.stringify({ items }),
  expected: JSON.stringify({ id: 42, page: 3, items }),
};
const SERVERS = { 'aiowire, `z.compile`': 'compiled', 'aiowire, plain Zod': 'aiowire', Fastify: 'Fastify' };

export const endpointScenarios = [
  {
    name: 'validated',
    title: 'a POST with validated params, query, 1 KB body and 1 KB response, 64 connections',
    contenders: Object.keys(SERVERS),
    goals: [{ metric: 'requests/s', peer: 'Fastify', atLeast: 1.3 }],
    run: async (name, settings) => wrk(await startServer('servers/validated.js', SERVERS[name]), ORDER, settings),
  },
  {
    name: 'types',
    title: 'type-checking 500 endpoints with Zod schemas, their handlers and a call to each',
    contenders: ['aiowire', 'Hono'],
    maxRounds: 3,
    goals: [{ metric: 'ms', peer: 'Hono', atMost: 0.5 }],
    run: (name) => runProgram(SUBJECT, 'check-types.js', name, 500),
  },
  {
    name: 'types-growth',
    title: 'the same, at a tenth of the size',
    contenders: ['500 endpoints', '50 endpoints'],
    maxRounds: 3,
    goals: [{ metric: 'ms checking', peer: '50 endpoints', atMost: 12 }],
    run: (name) => runProgram(SUBJECT, 'check-types.js', 'aiowire', Number.parseInt(name, 10)),
  },
];
