import { gzipSync } from 'node:zlib';
import { folderWith } from '../harness/files.js';
import { startNginx } from '../harness/nginx.js';
import { runProgram, SUBJECT } from '../harness/processes.js';
import { REPORT_20_KB } from '../programs/payloads.js';

const PEER = 'undici.request';

const ask =
  (job, path, nginxOptions = () => ({})) =>
  async (name, { warmUpSeconds, seconds }) => {
    const { origin } = await startNginx(nginxOptions());
    return runProgram(SUBJECT, 'clients.js', name, job, origin + path, warmUpSeconds, seconds);
  };

const download = (size) => async (name) =>
  runProgram(
    SUBJECT,
    'clients.js',
    name,
    'stream',
    `${(await startNginx({ root: folderWith(size).folder })).origin}/data.bin`,
    size,
  );

export const clientScenarios = [
  {
    name: 'client',
    title: 'GET and `json()` from nginx, 64 in flight',
    contenders: ['aiowire', PEER, 'fetch', 'got'],
    goals: [
      { metric: 'requests/s', peer: PEER, atLeast: 1.2 },
      { metric: 'peak MB', peer: PEER, atMost: 0.7 },
    ],
    run: ask('json', '/user'),
  },
  {
    name: 'client-tls',
    title: 'the same over TLS',
    contenders: ['aiowire', PEER],
    goals: [{ metric: 'requests/s', peer: PEER, atLeast: 1.1 }],
    run: ask('json', '/user', () => ({ secure: true })),
  },
  {
    name: 'client-gzip',
    title: 'GET of 20 KB of gzipped JSON, where undici has its decompress interceptor',
    contenders: ['aiowire', PEER],
    goals: [{ metric: 'requests/s', peer: PEER, atLeast: 1.3 }],
    run: ask('gzip', '/report', () => ({
      root: folderWith(gzipSync(JSON.stringify(REPORT_20_KB)), 'report.gz').folder,
    })),
  },
  {
    name: 'client-post',
    title: 'POST of 1 KB of JSON',
    contenders: ['aiowire', PEER],
    goals: [{ metric: 'requests/s', peer: PEER, atLeast: 1.4 }],
    run: ask('post', '/user'),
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
