import { folderWith } from '../harness/files.js';
import { startNginx } from '../harness/nginx.js';
import { runProgram, SUBJECT } from '../harness/processes.js';

const PEER = 'undici.request';

const askForJson =
  (secure) =>
  async (name, { warmUpSeconds, seconds }) =>
    runProgram(SUBJECT, 'clients.js', name, 'json', `${await startNginx({ secure })}/user`, warmUpSeconds, seconds);

const download = (size) => async (name) =>
  runProgram(
    SUBJECT,
    'clients.js',
    name,
    'stream',
    `${await startNginx({ root: folderWith(size).folder })}/data.bin`,
    size,
  );

export const clientScenarios = [
  {
    name: 'client',
    title: 'GET and `json()` from nginx, 64 in flight',
    contenders: ['aiowire', PEER, 'fetch', 'got'],
    goals: [{ metric: 'requests/s', peer: PEER, atLeast: 1.2 }],
    run: askForJson(false),
  },
  {
    name: 'client-tls',
    title: 'the same over TLS',
    contenders: ['aiowire', PEER],
    goals: [{ metric: 'requests/s', peer: PEER, atLeast: 1.1 }],
    run: askForJson(true),
  },
  {
    name: 'download',
    title: 'streaming 1 GiB from nginx, after one download as warm-up',
    contenders: ['aiowire', PEER],
    goals: [{ metric: 'MB/s', peer: PEER, atLeast: 1 }],
    run: download(2 ** 30),
  },
  {
    name: 'download-memory',
    title: 'the same with 2 GiB',
    contenders: ['aiowire'],
    maxRounds: 3,
    goals: [{ metric: 'peak MB', atMost: 150 }],
    run: download(2 ** 31),
  },
];
