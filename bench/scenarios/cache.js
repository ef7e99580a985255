import { runProgram, SUBJECT } from '../harness/processes.js';

const PEER = 'undici.request';

export const cacheScenarios = [
  {
    name: 'cache-hit',
    title: "GET and `json()` from the client's cache in memory, 64 at a time",
    contenders: ['aiowire', PEER],
    goals: [{ metric: 'requests/s', peer: PEER, atLeast: 1 }],
    run: (name, { warmUpSeconds, seconds }) => runProgram(SUBJECT, 'cache-hits.js', name, warmUpSeconds, seconds),
  },
];
