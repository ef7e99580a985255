import { wrk } from '../harness/load.js';
import { startNginx } from '../harness/nginx.js';
import { DRIVER, runProgram, startProgram, startServer } from '../harness/processes.js';

const PEER = '@fastify/http-proxy';
const SIZE = 2 ** 31;

export const proxyScenarios = [
  {
    name: 'proxy',
    title: 'a reverse proxy to nginx answering small JSON, five browser-like headers, 64 connections',
    contenders: ['aiowire', PEER],
    goals: [{ metric: 'requests/s', peer: PEER, atLeast: 1.5 }],
    async run(name, settings) {
      const proxy = await startServer('servers/proxy.js', name, (await startNginx({})).origin);
      return wrk(proxy, { path: '/user', expected: '{"id":"42","name":"Ada"}' }, settings);
    },
  },
  {
    name: 'proxy-large',
    title: '2 GiB up and 2 GiB down through the reverse proxy',
    contenders: ['aiowire'],
    maxRounds: 3,
    goals: [{ metric: 'peak MB', atMost: 150 }],
    async run(name) {
      const port = await startProgram(DRIVER, 'proxy-ends.js', 'upstream', SIZE).nextLine();
      const proxy = await startServer('servers/proxy.js', name, `http://127.0.0.1:${port}`);
      const figures = await runProgram(DRIVER, 'proxy-ends.js', 'client', SIZE, proxy.origin);
      return { ...figures, 'peak MB': proxy.peakMegabytes() };
    },
  },
];
