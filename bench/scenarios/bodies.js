import { folderWith } from '../harness/files.js';
import { DRIVER, runProgram, SUBJECT, startServer } from '../harness/processes.js';

const PEER = '@fastify/busboy';
const parse = (name, kind, { warmUpSeconds, seconds }) =>
  runProgram(SUBJECT, 'parse-multipart.js', name, kind, warmUpSeconds, seconds);

const parsing = (kind, title) => ({
  name: `multipart-${kind}`,
  title,
  contenders: ['aiowire', PEER],
  goals: [{ metric: 'MB/s', peer: PEER, atLeast: 1.4 }],
  run: (name, settings) => parse(name, kind, settings),
});

export const bodyScenarios = [
  parsing('file', 'parsing a form with one 64 MB file of random bytes, from memory'),
  parsing('fields', 'parsing a form with 1,000 small fields, from memory'),
  {
    name: 'multipart-linear',
    title: 'parsing a file of nothing but near-boundaries; quadratic time would give a tenth of the speed',
    contenders: ['40 MB', '4 MB'],
    maxRounds: 3,
    goals: [{ metric: 'MB/s', peer: '4 MB', atLeast: 0.8 }],
    run: (name, settings) => parse('aiowire', `near-${Number.parseInt(name, 10)}`, settings),
  },
  {
    name: 'upload',
    title: 'a 2 GiB file in a form, streamed from our client to our server',
    contenders: ['aiowire'],
    maxRounds: 3,
    goals: [
      { metric: 'server peak MB', atMost: 150 },
      { metric: 'client peak MB', atMost: 150 },
    ],
    async run() {
      const server = await startServer('servers/aiowire.js', 'upload');
      const figures = await runProgram(DRIVER, 'upload.js', `${server.origin}/upload`, folderWith(2 ** 31).path);
      return { ...figures, 'server peak MB': server.peakMegabytes() };
    },
  },
];
