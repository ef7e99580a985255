import { wrk } from '../harness/load.js';
import { startServer } from '../harness/processes.js';

const USER = { path: '/users/42', expected: '{"id":"42","name":"Ada"}' };

export const otelScenarios = [
  {
    name: 'otel',
    title: 'the JSON route with a span and a duration for every request; Fastify under instrumentation-http',
    contenders: ['aiowire', 'Fastify'],
    goals: [{ metric: 'requests/s', peer: 'Fastify', atLeast: 1.2 }],
    run: async (name, settings) =>
      wrk(await startServer('servers/traced.js', 'json', `${name.toLowerCase()}.js`), USER, settings),
  },
];
